"""Every threshold and time constant of the control loop, with its reason.

The unit is in the name. A share or a utilisation is a fraction of 1. What a user may set is in
`model/settings.py`, and the timers of the OpenFlow channel are in `openflow/timers.py`.
"""

from jcrs_ryu.controller.hysteresis import Deadband

# --- How full is full. These apply to any capacity: a link's, a meter's, or that of a session's flows.

# A mean rate this high means that TCP's peaks reach the capacity.
BUSY_UTILISATION = 0.8
# A mean rate this high means that the capacity is what holds the traffic back.
FULL_UTILISATION = 0.97
# A busy link is full too if its probes wait this long: a shaper on a loaded machine falls short of its rate.
FULL_QUEUE_SECONDS = 0.02
# A full link is overloaded by what would drain its queue in this time: two readings, of which one is stale.
DRAIN_SECONDS = 1.0
# A session competes on a link that carries more than this share of its traffic.
PATH_SHARE = 0.05

# --- Topology

# Between probes of a link that has a way round it, and of any other.
WATCHED_PROBE_SECONDS, LINK_PROBE_SECONDS = 0.14, 0.5
# Each probe is a packet-out and a packet-in. In a large network they grow rarer, to keep to this rate.
PROBES_PER_SECOND = 800
# The routine probes in one tick, so that those of a large network do not all go at once.
PROBES_PER_TICK = 100
# The switches whose ports are looked at in one tick. In a larger network they take turns.
SWITCHES_PER_TICK = 200
# A watched link is overdue when its next probe is this late. It is then probed on every tick.
OVERDUE_SECONDS = 0.03
# It is silent once its far end has received nothing for this long, or for as long as it takes to send one
# offloaded segment of this size and a little more.
QUIET_SECONDS, QUIET_BITS = 0.08, 80_000 * 8
# The links that may be overdue at once. Beyond that, only lost probes count.
MAX_OVERDUE_LINKS = 32
# Between probes that go unanswered.
PROBE_RETRY_SECONDS = 0.15
# The probes in a row that must be proved lost, for a link to be down and for a new port to be a host port.
PROBES_BEFORE_DEAD, PROBES_BEFORE_EDGE = 8, 3
# Between probes of a host port, in case a switch is put behind it. It may be down as long, and stay one.
EDGE_PROBE_SECONDS = 2.0
# A port's state may be wrong for this long, until its switch's ports are next listed.
STALE_STATUS_SECONDS = 3.5
# Between tests of a link's MTU. Where probes are rarer than usual, so are these.
MTU_RETEST_SECONDS = 10.0
# A port is damped above this penalty: by the fourth failure at one a second, and never at one every 3 s.
FLAP_LIMIT, FLAP_HALF_LIFE_SECONDS = 3.0, 5.0
# A switch that owes a fence for this long, beyond our own lag, is no longer known to be up.
UNANSWERED_SECONDS = 3.0
# Another controller probes its side of a cable as a host port. It is forgotten after three are missed.
BORDER_SECONDS = 3.5 * EDGE_PROBE_SECONDS
# An older probe may be a replay.
PROBE_MAX_AGE_SECONDS = 5.0
# A switch that has lost its connection is kept, with its hosts, for this long after it last forwarded.
FORGET_SWITCH_SECONDS = 600.0

# --- Capacities

# What a tap, before Linux 6.2, and a veth report whatever they can carry. These speeds are only guesses.
TAP_SPEED_BPS, VETH_SPEED_BPS = 10e6, 10e9
# The guess for a port that reports no speed.
ASSUMED_CAPACITY_BPS = 1e9
# A guess is this many times what similar links carry, or what this one has been seen to carry.
GUESS_FACTOR = 2.0
# A probe that is this late has met a queue. Less is within the jitter of the control channel.
STANDING_QUEUE_SECONDS = 0.004
# A link that loses this share of its traffic may be saturated. Less may be counters read at different times.
SATURATED_LOSS_SHARE = 0.03
# A capacity is learned from this many saturated readings in a row, which differ by at most this share.
SATURATED_READINGS, PLATEAU_SHARE = 3, 0.08
# Below this a late probe is more likely a busy switch than a full link.
LEAST_CAPACITY_BPS = 200e3
# Meters hide a rise in capacity. So a learned one that has not saturated for this long is planned this
# much too high, until it saturates or is seen to carry more. A loss above this share needs no other sign.
RETEST_SECONDS, RETEST_SHARE = 20.0, 0.08

# --- Delays

# A link's delay is measured from the quickest of at least this many probes.
DELAY_PROBES = 20
# Less than this is within the error of timing a probe from the controller, and counts as none.
LEAST_DELAY_SECONDS = 0.002

# --- Hold-down of planning

# After a restart, the longest wait for the switches. Open vSwitch waits up to 8 s between attempts.
RECONNECT_SECONDS = 12.0
# After a restart, long enough to read the counters twice and so know the sessions that were running.
RECOUNT_SECONDS = 1.5
# At start-up, planning waits until no link has been found for the first time, and at most the second.
GROWTH_QUIET_SECONDS, GROWTH_WAIT_SECONDS = 0.25, 3.0
# How long new routes wait for a plan before they take shortest paths. After a restart the switches' old plan
# is better than those, so the second holds.
PLAN_WAIT_SECONDS, RESTART_PLAN_WAIT_SECONDS = 0.2, 10.0
# Beyond this many switches the waits for growth lengthen in proportion, as the time to discover a network
# does. A route that no plan uses then gets only the buckets that its equal split needs.
LARGE_NETWORK_SWITCHES = 128

# Once its plans are certified, the solver runs for at most this share of the time.
REFINING_SHARE = 0.01

# --- Hosts

# Each prefix that is looked for takes a rule on every switch. ARP finds most hosts without that.
MAX_SOUGHT_PREFIXES = 64
# Bounds on memory and on the switches' tables, against hosts that make up addresses.
MAX_HOSTS = 4096
MAX_HOSTS_PER_PORT = 256
MAX_ADDRESSES_PER_HOST = 16
MAX_PAIRS = 16384
# Longer than hosts' own ARP caches, so that a host is not forgotten while others still send to it.
HOST_IDLE_SECONDS = 1800.0
# A pair is busy, and gets a counting rule, if it sends this many packets a second or is not idle. That is
# more than a ping. The rule is kept for this long after the pair was last busy.
BUSY_PAIR_PACKETS_PER_SECOND, PAIR_IDLE_SECONDS = 6, 30.0
# A port that makes too many packet-ins is muted for this long. Each new try costs the controller a burst.
MUTE_SECONDS = 2.0
# A frame that is seen again at another port within this time is a copy, and does not show where its host is.
FLOOD_ECHO_SECONDS = 0.5
# A frame with this many echoes is going round, through a device that drops our probes. The port at which it
# returns stands by for this long.
LOOP_ECHOES, LOOP_STANDBY_SECONDS = 16, 60.0
# A host is active on a port for this long after it sent there. Active on two, it has a bond. Once it is not,
# its traffic may go to the bond's other port, or a new host may take its place on a full port.
HOST_ACTIVE_SECONDS = 2.0
# The unknown destinations that are looked for at once, and the time between requests for each.
MAX_SOUGHT_HOSTS, SOLICIT_SECONDS = 256, 5.0
# Between sweeps for expired hosts, pairs and rates.
EXPIRY_SECONDS = 1.0

# --- Flooding and multicast

# A stream to a host that has not spoken yet is no storm, so it may have this many times `storm_rate`.
UNKNOWN_UNICAST_FACTOR = 10
# Between IGMP and MLD queries on a host port, and the time that hosts are given to answer.
QUERY_SECONDS, QUERY_RESPONSE_SECONDS = 60.0, 1.0
# A membership outlasts two lost queries. A multicast router is kept as long as in RFC 3376.
MEMBERSHIP_SECONDS, ROUTER_SECONDS = 3 * QUERY_SECONDS + 5, 255.0
# After a leave, the port's other hosts have this long to say that they still listen.
LEAVE_SECONDS = QUERY_RESPONSE_SECONDS + 0.5
# Each group costs a rule on every switch between its members.
MAX_GROUPS, MAX_GROUPS_PER_PORT = 1024, 256

# --- Measurement

# Open vSwitch brings its counters up to date this often. Where a switch's are older, they have a slower
# clock of their own, on which this is still the time between readings.
READING_SECONDS = 0.5
# The polls of all switches together. A larger network is polled less often, and so adapts more slowly.
POLLS_PER_SECOND = 400
# All switches are asked for their counters together. This lets the slower ones answer.
GATHER_SECONDS = 0.08
# The time constant of a mean rate: three readings, which averages out TCP's sawtooth.
RATE_MEMORY_SECONDS = 1.5
# A meter's is shorter, because demand is read from it and must follow a session that starts or stops.
METER_MEMORY_SECONDS = 1.0
# A counter that has not been read for this long belongs to a rule or a port that is gone.
FORGET_RATE_SECONDS = 10.0
# Below this, traffic is less than one full frame between two readings, and counts as none.
IDLE_BPS = 20e3
# A pair of hosts becomes a session at this rate, and stops being one after this long below it.
ACTIVE_PAIR_BPS, ACTIVE_PAIR_SECONDS = 2 * IDLE_BPS, 10.0
# Each costs a meter and a part of every solve.
MAX_ACTIVE_PAIRS = 512
# A pair is the ACKs of its reverse if its mean frame is smaller than this, and its rate under this share.
ACK_FRAME_BITS, ACK_SHARE = 150 * 8, 1 / 3
# A session stays backlogged for longer than TCP's pauses after a loss, which are not a lack of demand.
BACKLOG_SECONDS = 1.1
# A light session's demand is taken from this many readings, which spans several gaps between bursts.
DEMAND_READINGS = 12
# A spell of being held back ends with silence, or with this many readings in which a session had room.
DOUBTFUL_READINGS = 3
# A spell that ended is remembered for 30 s, unless it was longer than 8 s. The second of idle link that
# it takes to notice the end of one is little beside that.
SPELL_MEMORY_READINGS, LONG_SPELL_READINGS = 60, 16
# A light session is planned for this much more than it sends, so that it can grow.
DEMAND_MARGIN_SHARE = 0.1
# A bursty one gets this many standard deviations more, but at most its mean again. That room is what
# keeps the queue short for its transfers, and the backlogged sessions on its links pay for it.
BURSTY_MARGIN_DEVIATIONS = 0.7
# With this many flows, some are always sending while others pause after a loss.
MANY_FLOWS = 6
# A sample is long enough to see a few transfers begin. A session rests this long between samples.
SAMPLE_SECONDS, RESAMPLE_SECONDS = 2.9, 15.0
# A kind of flow, short transfers or datagrams, marks a session if it has this share of a sample.
MIX_SHARE = 0.25
# These bound the controller's work: the sessions sampled at once, and the copies a second for each pair
# of hosts and from a whole switch.
MAX_SAMPLED, PAIR_SAMPLES_PER_SECOND, SAMPLES_PER_SECOND = 24, 30, 100
# With up to this many flows a session cannot use all its paths. With more, hashing spreads them well enough.
FEW_FLOWS = 2
# With fewer buckets than this, several flows in one bucket would pass for one flow.
BUCKETS_TO_COUNT_FLOWS = 16
# A session that is planned onto one path meets no buckets to count its flows by, so it is tried again.
FLOW_COUNT_SECONDS = 20.0
# Unmanaged TCP takes whatever it is left, so sessions keep this much of a link whatever it does.
LEAST_MANAGED_SHARE = 0.2
# Load that no rule of ours explains counts above this share of a link: less may be an error in our sums.
# It must also last this many readings, which is longer than a change of routes takes to show.
UNEXPLAINED_SHARE, UNEXPLAINED_READINGS = 0.15, 5
# Unmanaged traffic is followed in steps of this share of the link, or a quarter of it with little headroom.
UNMANAGED_STEP_SHARE = 0.01

# --- Routing

# With this many buckets, the error of rounding a split is within the usual headroom.
FINE_BUCKETS = 32
# A swap that lowers the links' cost by less is within the noise of TCP, and would only shuffle flows.
LEAST_SWAP_GAIN = 0.002
# A group makes up to this many swaps at once, and then waits until the counters show what they did.
SWAPS_AT_ONCE, SWAP_HOLD_SECONDS = 4, 0.9

# Each path of a session, for each of its receiving hosts, takes a rule on every switch along it.
MAX_TUNNELS = 4096

# --- Staging

# With no explicit headroom, an update may overload a link by this share for its moment. Staging one changes
# meters twice more, and each change admits a burst that is worse than that.
STAGING_SLACK_SHARE = 0.05
# With one, this much of a link is left for the rounding of meters' rates.
METER_ROUNDING_SHARE = 0.005
# The burst of a meter that a session gets only for an update.
STAGING_BURST_SECONDS = 0.12
# The longest that a switch which has not confirmed a change may hold up the next. Users expect one in 2 s.
CONFIRM_SECONDS = 1.5

# --- Verification

# Between checks, which is as often as the API's answers change.
CHECK_SECONDS = 0.25
# What is amiss for this long is a fault, and no change under way. Solves and counters get the second.
FAULT_SECONDS, SLOW_FAULT_SECONDS = 1.0, 5.0
# The live score is the median over this long, which is five readings.
SCORE_SECONDS = 2.4
# Health returns this long after a fault of the network, by when any other that it hid has been found.
RECOVERY_SECONDS = 3.0
# The changed routes that one check takes in, in about 30 ms. It has no verdict until it has them all.
ROUTES_PER_CHECK = 30_000
# Counters that are read at different moments, or that show a meter's burst, may be off by this much.
COUNTER_ERROR_SHARE = 0.2

# --- Flow placement

# A flow is placed if it sends this share of the narrowest link. Lighter ones hash evenly enough.
HEAVY_SHARE = 0.02
# A sample shows which flows are heavy once it has this many packets. With fewer, many flows pass for few.
HEAVY_SAMPLE_PACKETS = 14
# A session is sampled again at once when its placed flows' share of it has fallen by this much.
RESAMPLE_SHARE = 0.2
# A placed flow is let go after this long without traffic, which outlasts a few of TCP's timeouts.
PLACED_IDLE_SECONDS = 3.0
# A heavy flow that got no path has no counter, and is remembered until its session's next sample.
UNPLACED_SECONDS = RESAMPLE_SECONDS + 2 * SAMPLE_SECONDS
# A move reorders packets, so it must win this share of the flow's rate. Each recent move doubles that.
LEAST_MOVE_GAIN, MOVE_MEMORY_SECONDS = 0.05, 30.0
# A plan within this gap is good enough to place flows by.
PLACEMENT_GAP = 0.05
# The links that a search may look at in one slot. That takes tens of milliseconds, so a replan waits little.
PLACEMENT_WORK_PER_SLOT = 25_000
# The rounds of a solve for given paths, and the least that it leaves a flow of an equal share of its session.
REFIT_ROUNDS, LEAST_FLOW_SPLIT = 200, 0.1

# A switch with no groups gives each of a session's pairs of hosts a path, up to this many. The traffic
# between two routers is divided by this many more bits of its addresses.
MAX_PINS, PIN_PREFIX_BITS = 32, 3
# The share of its session that an idle pin is planned for. It keeps a path, and takes no room there.
IDLE_PIN_SHARE = 1e-3

# --- Agents

# Between an agent's reports. With many agents it grows up to the second, to keep to this many requests.
AGENT_REPORT_SECONDS, AGENT_SLOWEST_SECONDS, AGENT_REQUESTS_PER_SECOND = 0.1, 1.0, 100
# A session is backlogged if most of this many reports show a queue, and idle if none shows anything.
AGENT_REPORTS = 3
# An agent is believed for this long when it says that a session started or stopped. Then counters decide.
AGENT_CLAIM_SECONDS = 1.5
# Its word that a session is backlogged holds only while the session sends this share of its shaped rate.
AGENT_BACKLOG_SHARE = 0.5
# After this long without a report, a host counts as having no agent, and its meter tightens.
AGENT_SILENCE_SECONDS = 2.0
# The meter behind an agent is this far above the planned rate, which is all that a false agent can gain.
AGENT_SLACK_SHARE = 0.15

# --- Enforcement

# TCP cannot start under a token bucket that holds fewer than a few frames.
MIN_BURST_FRAMES = 4
# A burst is one of these and a round trip. Few flows may all wait out a retransmission timeout of 200 ms,
# or two. Many never all pause, and a longer burst would only fill queues.
FEW_FLOWS_BURST_SECONDS, MANY_FLOWS_BURST_SECONDS = 0.5, 0.04
# The few flows of a lower class get less, since what they burst is the queue that the higher class meets.
YIELDING_BURST_SECONDS = 0.12
# Few flows are allowed more than their share, so that one can fill the link while another pauses.
FEW_FLOWS_SLACK_SHARE = 0.05
# Many flows start this far below theirs where detours win capacity that ECMP leaves unused. That gain pays
# for the room that uneven hashing needs.
DETOUR_SLACK_SHARE = -0.07
# Many flows are slowed while their round trip queues for longer than this, which is two of their meter's
# bursts. They give up at most this share, since the queue may be other traffic's. Beside light
# traffic they keep only the queue that marks a link as full.
TARGET_QUEUE_SECONDS, MOST_DEBT_SHARE = 0.08, 0.08
# A lower class borrows nothing, so it stays only as far below as keeps the higher class's queue empty.
YIELDING_SLACK_SHARE = -0.035
# Loans keep a session's fullest link this busy. What lies above it is how fast they shrink, in each reading.
SET_POINT_UTILISATION = 0.985
# A meter is raised by more than this at once. A smaller change waits until it is worth the bucket's refill.
RELEASE_SHARE = 0.1
# A meter falls short if it passes under this share of its due, in this many readings in which it drops.
SHORT_METER_SHARE, SHORT_METER_READINGS = 0.65, 6
# So do those of a switch at which this many new meters in a row pass nothing. One may be chance.
BLOCKED_METER_READINGS = 2
# Its switch's meters then hold this long a burst: a refill of one second, and one more that TCP may sleep
# through. After the second time the switch is tested again, which costs it a few seconds of low rates.
SELDOM_REFILLED_BURST_SECONDS, RETEST_METERS_SECONDS = 2.0, 1800.0
# An undeclared UDP stream is held to its share once it sends this many times as much.
FLOOD_FACTOR = 1.75

# --- Deadbands

# Each change of a link's delay is a new plan.
DELAY_DEADBAND = Deadband(below=0.05, above=0.05)
# Each change of a demand is a new problem to solve and new meters to send.
DEMAND_DEADBAND = Deadband(below=0.1, above=0.15)
# Readings of a saturated link differ by this much, and each change of a capacity is a new plan.
CAPACITY_DEADBAND = Deadband(below=0.015, above=0.03)
# One-sided, so that the recent peak is held: too low a figure would fill the queue.
UNMANAGED_DEADBAND = Deadband(below=0.0, above=0.1)
# Each change of a meter refills its token bucket and zeroes its counters.
METER_RATE_DEADBAND = Deadband(below=0.01, above=0.01)
BURST_DEADBAND = Deadband(below=0.3, above=0.5)
FRAME_SIZE_DEADBAND = Deadband(below=0.03, above=0.03)
# A port keeps a bucket against another whose claim is better by less than this part of one bucket.
BUCKET_DEADBAND = 0.5
