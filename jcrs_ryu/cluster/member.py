"""One controller's part in a group: stand for leader, and keep the API's changes in step with etcd.

Under the prefix, `leader` lasts as long as its holder's lease, `generation` has the last leader's generation
id, and `changes` has what a state file would.
"""

from __future__ import annotations

import contextlib
import json
import logging
import secrets
import time
from functools import partial

from jcrs_ryu.cluster.etcd import Entry, Etcd, FullError, Servers
from jcrs_ryu.controller.reports import Mandate
from jcrs_ryu.formats import changes as state
from jcrs_ryu.formats.changes import Changes
from jcrs_ryu.model.errors import InputError, UnavailableError, located
from jcrs_ryu.web.store import ConfigStore

logger = logging.getLogger(__name__)

# etcd grants no shorter lease at its default election timeout.
LEASE_SECONDS = 2
# One server that hangs must not cost the lease. A change may wait longer, for etcd's disks.
_TIMEOUT_SECONDS, _SAVE_TIMEOUT_SECONDS = 0.8, 5.0
# A leader whose control loop has stood still for this long lets its lease run out.
_STALL_SECONDS = 30.0
# A leader's heartbeats raise its generation id by less than this.
_GENERATION_STEP = 10**9
# etcd keeps every value that a key has had, until it is compacted. That is done after this much is written.
_COMPACT_BYTES = 256 * 1024
_KEYS = "leader", "generation", "changes"


class Member:
    """Call `step` from one thread, every `ROUND_SECONDS`.

    A leader that cannot reach etcd goes on leading. If another is elected meanwhile, the switches see to it
    that only that one is obeyed.

    Attributes:
        url: Where this controller's API is, and `leader_url` the leader's, if they have one.
        trouble: What keeps it from its part, if anything does.
    """

    ROUND_SECONDS = 0.2

    def __init__(self, servers: Servers, prefix: str, url: str | None) -> None:
        self.url, self.trouble = url, ""
        self.leader_url: str | None = None
        self._etcd, self._saving = Etcd(servers, _TIMEOUT_SECONDS), Etcd(servers, _SAVE_TIMEOUT_SECONDS)
        self._keys = {name: f"{prefix.rstrip('/')}/{name}" for name in _KEYS}
        self._id, self._lease = secrets.token_hex(8), 0
        self._leader: Entry | None = None
        self._changes_revision = 0
        self._tidying, self._written_bytes = Etcd(servers, _SAVE_TIMEOUT_SECONDS), _COMPACT_BYTES
        self._is_full = False

    def step(self, store: ConfigStore) -> None:
        """Renew the lease, take up the changes, stand if nobody leads, and give the store the mandate."""
        try:
            self._tidy()
            self._step(store)
        except (UnavailableError, InputError) as error:
            self._is_full |= isinstance(error, FullError)
            if not self.trouble:
                logger.error("%s; the switches keep forwarding, and this is tried again", error)
            self.trouble = str(error)
        else:
            if self.trouble:
                logger.info("etcd is in order again")
            self.trouble = ""

    def save(self, changes: Changes) -> None:
        """Store the changes, if this controller still leads and has the last ones."""
        keys, leader = self._keys, self._leader or Entry()
        revisions = {keys["leader"]: leader.revision, keys["changes"]: self._changes_revision}
        text = state.dump(changes)
        self._written_bytes += len(text)
        try:
            revision = self._is_ours(leader) and self._saving.put({keys["changes"]: text}, revisions, {})
        except UnavailableError as error:
            self._is_full |= isinstance(error, FullError)
            raise UnavailableError(f"the change is not confirmed, so ask again later: {error}") from None
        if not revision:
            raise UnavailableError(
                "the change is not confirmed: the leader or the changes have just moved on"
            )
        self._changes_revision = revision

    def resign(self) -> None:
        """Let another lead at once."""
        lease, self._lease = self._lease, -1
        with contextlib.suppress(UnavailableError):
            if lease:
                self._saving.revoke(lease)

    def _tidy(self) -> None:
        """Compacting takes every user's history, so it is done only in an etcd that has no other user."""
        is_due = self._written_bytes >= _COMPACT_BYTES and self._is_ours(self._leader or Entry())
        if not (is_due or self._is_full):
            return
        was_full, self._is_full, self._written_bytes = self._is_full, False, 0
        if self._etcd.has_only(tuple(f"/{name}" for name in _KEYS)):
            if was_full:
                logger.warning("etcd is full of old values, and is being compacted")
                self._tidying.reclaim()
            else:
                self._etcd.compact()

    def _step(self, store: ConfigStore) -> None:
        started, etcd = time.monotonic(), self._etcd
        if self._lease < 0 or started - store.ticked_at > _STALL_SECONDS:
            return
        if not (self._lease and etcd.renew(self._lease)):
            self._lease = etcd.new_lease(LEASE_SECONDS)
        leader = etcd.get(self._keys["leader"])
        if leader.revision and not self._is_ours(leader):
            store.mandate = Mandate(None)
        self._note(leader)
        # With no leader nobody can change them, so these are all that were ever acknowledged.
        is_current = store.while_unchanged(partial(self._take_changes, store))
        if not leader.revision and is_current:
            self._stand()
        elif self._is_ours(leader) and (is_current or store.mandate.generation):
            store.mandate = Mandate(json.loads(leader.value)["generation"], started + LEASE_SECONDS)

    def _stand(self) -> None:
        keys, last = self._keys, self._etcd.get(self._keys["generation"])
        generation = max(time.time_ns(), int(last.value) + _GENERATION_STEP if last.value.isdecimal() else 0)
        claim = json.dumps({"id": self._id, "url": self.url, "generation": generation})
        values = {keys["leader"]: claim, keys["generation"]: str(generation)}
        self._etcd.put(
            values, {keys["leader"]: 0, keys["generation"]: last.revision}, {keys["leader"]: self._lease}
        )

    def _take_changes(self, store: ConfigStore) -> None:
        """Give the store etcd's changes if they are new. If etcd has none at all, it is given the store's."""
        key, own = self._keys["changes"], store.changes
        entry = self._etcd.get(key, self._changes_revision or None)
        if not entry.revision:
            self._changes_revision = 0
            if own != Changes() and (revision := self._etcd.put({key: state.dump(own)}, {key: 0}, {})):
                logger.info("the changes made through the API are now kept in etcd")
                self._changes_revision = revision
        if entry.revision in (0, self._changes_revision):
            return
        changes = state.parse(entry.value, f"etcd's {key}")
        if not self._changes_revision and own not in (changes, Changes()):
            logger.warning("etcd has changes already, so those in the state file are not used")
        with located(f"the changes in etcd's {key} do not fit this controller's scenario"):
            store.adopt(changes)
        self._changes_revision = entry.revision

    def _note(self, leader: Entry) -> None:
        if leader.revision and leader != self._leader:
            self.leader_url = _claim(leader).get("url")
            where = f"the leader is at {self.leader_url}" if self.leader_url else "another leads"
            logger.info(
                "this controller leads" if self._is_ours(leader) else f"this controller stands by; {where}"
            )
        self._leader, self.leader_url = leader, self.leader_url if leader.revision else None

    def _is_ours(self, leader: Entry) -> bool:
        return _claim(leader).get("id") == self._id


def _claim(leader: Entry) -> dict[str, str]:
    with contextlib.suppress(ValueError):
        claim = json.loads(leader.value)
        return claim if isinstance(claim, dict) else {}
    return {}
