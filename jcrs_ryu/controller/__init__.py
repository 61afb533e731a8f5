"""The control loop's decisions. It owns no socket and no clock: events and `now` in, an intent out.

`core.Controller` is the whole interface.
`docs/design/architecture.md` follows a packet and a counter through it.
"""
