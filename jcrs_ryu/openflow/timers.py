"""The time constants and bounds of the OpenFlow channel, with their reasons. The unit is in the name."""

# --- Liveness

# A switch that has said nothing for this long gets an echo request, and is lost after this many.
ECHO_SECONDS, ECHOES_BEFORE_LOSS = 1.0, 6
# Its connection is kept for this much longer. By then a switch has given up on it, and reads no more of it.
PARKED_SECONDS = 60.0
# A second connection with the same datapath id waits long enough for a live first one to answer an echo.
CONTEST_SECONDS = ECHO_SECONDS + 0.5
# A connection that has not said which switch it is by then is closed.
HANDSHAKE_SECONDS = 10.0
# The longest that a reply, or an error from a switch that installs in the background, is waited for.
REPLY_SECONDS = 5.0

# --- Roles

# A leader claims each switch again this often, or less often where that would be more claims than the second.
HEARTBEAT_SECONDS, HEARTBEATS_PER_SECOND = 1.0, 100
# A controller that lost the switches to one outside its group takes them back after this many are missed.
MISSED_HEARTBEATS = 2.5

# --- Changes

# A switch answers nothing else while it works through a batch, and probes must not wait long.
MAX_BATCH_MESSAGES = 500
# The changes in flight to all switches together, which bounds their memory. Those of a switch that has been
# at its batch for longer than the second do not count. It is late, and holds up only what leads to it.
MAX_CHANGES_IN_FLIGHT, SLOW_BATCH_SECONDS = 100_000, 1.0
# A longer time between two ticks is our own lag, in which we could not have read a switch's answer.
OWN_LAG_SECONDS = 0.1
# The changes that are sent before the loop attends to the switches again.
CHANGES_SENT_AT_ONCE = 40_000
# The same for changes to routes that are in use, each of which takes a search for loops.
REROUTES_SENT_AT_ONCE = 300
# The rules that are worked out before the loop attends to the switches again.
RULES_COMPARED_AT_ONCE = 100_000
# With more new hosts than this, a switch stops flooding for unknown hosts while it gets their routes. That
# takes fewer messages than to relay each of them first.
MANY_NEW_HOSTS = 32
# A frame that a rule has sent on may be on its way for this long after the rule is gone. It waits in queues,
# and Open vSwitch answers a barrier before it has brought its cache of flows up to date.
FLIGHT_SECONDS = 0.05
# A refused change is tried again after a time that doubles from the first to the last.
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.5, 30.0

# A switch drops a placed flow's idle rule after this long, in case no controller is there to do so sooner.
PLACED_TIMEOUT_SECONDS = 10

# A label's rules stay this long after the last switch has stopped using it, for the packets on their way.
SWEEP_SECONDS = 1.5

# --- Read-backs

# Between read-backs of one switch, and the shorter time while it may not hold what was sent.
AUDIT_SECONDS, RECHECK_SECONDS = 30.0, 2.0
# Between listings of a switch's ports, in case a PORT_STATUS was lost or stale. One switch is asked a tick.
PORT_LISTING_SECONDS = 3.0
# Reading a switch back is costly, so they take turns, and together keep to this many rules a second.
AUDIT_GAP_SECONDS, AUDITED_RULES_PER_SECOND = 1.0, 250

# --- StatsPoller

# The switches of a large network that are polled on one tick.
POLLS_PER_TICK = 25
# Counters are stale if they do not show what passed this long ago. Open vSwitch credits flows late.
STALE_PORTS_SECONDS, STALE_FLOWS_SECONDS = 0.3, 1.2
# The time between refreshes is the mean of this many, and is never taken to be longer than the second.
REFRESH_GAPS, SLOWEST_REFRESH_SECONDS = 4, 60.0
# A slow switch's counter is idle once it has stood still for this many of those times.
IDLE_REFRESHES = 1.5
# A shorter time holds too few packets to make a rate.
LEAST_COUNT_SECONDS = 0.15
# A switch whose ports carry no more than our probes is polled less often.
QUIET_PACKETS_PER_SECOND, QUIET_POLL_SECONDS = 20, 1.9
# Beyond this, one request for all groups costs the switch less than one for each.
MAX_GROUP_REQUESTS = 8

# --- Shapers

# Between looks at the ports' qdiscs.
SHAPER_SECONDS = 1.0
# A class can change without its qdisc doing so, but asking costs a process for each port.
SHAPER_CLASS_SECONDS = 10.0
# Between looks at the bridges' fail modes, and sooner after a link is found.
FAIL_MODE_SECONDS = 10.0
