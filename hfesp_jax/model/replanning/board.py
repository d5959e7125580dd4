"""A planning board: each machine's queue of operations, and the times that follow from the queues.

Every operation has a *base timing*, which at first is its timing in the earlier plan. `settle` sweeps through
time and pushes operations later, never sooner, until all rules hold. So an operation that nothing pushes stays
exactly where it was. An operation is *settled* once its timing keeps the rules and its crews and power are
booked. It is unsettled again if a neighbour moves into its way.

A rule that cannot be kept, as when two jobs block each other, is given up for that operation. `given_up` lists
those, and the repair then tries other queues.
"""

from copy import copy
from heapq import heappop, heappush

from ..ticks.order_ticks import NOT_GIVEN
from .network import NONE, Network, Timing
from .shared_limits import SharedLimits

# Blocking and limits on waits can make operations push each other round in a circle for ever.
# An operation that such a rule has pushed so many times is taken to be in one.
_MOST_PUSHES = 40
_BUFFER_ENTRIES_IN_A_STEP = 64  # looking through so many takes about as long as working out one timing

_UNTIMED = Timing(0, 0, 0, -1)


class Effort:
    """Counts the timings that all copies of a board have worked out, as a budget that no clock disturbs."""

    def __init__(self) -> None:
        self.steps = 0


class Board:
    """The queues and the times of one candidate repair. A list is indexed by operation unless it says
    otherwise.

    A *fact* is an operation whose processing has begun. Facts never move, and are in no queue.
    """

    def __init__(self, network: Network, limits: SharedLimits) -> None:
        """Makes a board that holds only the facts."""
        self.network, self.limits, self.effort = network, limits, Effort()
        size = network.size
        self.queues: list[list[int]] = [[] for _ in network.pauses]  # by machine, without the facts
        self.mode = [NONE] * size  # `NONE` for an operation that is not on the board
        self.ahead, self.behind = [NONE] * size, [NONE] * size  # the neighbours on its machine
        self.base_timing = [_UNTIMED] * size  # the timing that it has if nothing pushes it
        self.timing = [_UNTIMED] * size
        self.is_settled = [False] * size
        self.given_up: set[int] = set()
        # By stage, when each job that must make way on its machine enters the buffer behind it.
        self.buffered: list[dict[int, int]] = [{} for _ in network.plant.buffer_slots]
        self._unsettled: list[tuple[int, int]] = []  # a heap of sweep keys, each with its operation
        self._pushes: dict[int, int] = {}
        self._unmoved_first = False
        self.last_fact = [NONE] * len(self.queues)  # by machine
        self.free_from = [network.now] * len(self.queues)  # by machine
        self._enter_facts()

    def _enter_facts(self) -> None:
        """Fixes the facts at their times, and books the crews, power and buffer slots that they hold."""
        network = self.network
        facts = [operation for operation in network.old_order if network.is_fact[operation]]
        for operation in facts:
            row = network.old[operation]
            assert row is not None
            machine = network.machine_of[row.mode]
            self.mode[operation], self.is_settled[operation] = row.mode, True
            self.timing[operation] = Timing(row.begin, row.start, row.end, 0)
            self._link(self.last_fact[machine], operation)
            self.last_fact[machine] = operation
            self.free_from[machine] = max(self.free_from[machine], row.end)
            if row.end >= network.now or self.limits.budget:
                self.limits.book(operation, row.mode, self.timing[operation])
        for operation in facts:
            if network.buffer_slots[operation] and (left := self.left_in_the_past(operation)) is not None:
                self.buffered[network.stage[operation]][operation] = left

    def left_in_the_past(self, fact: int) -> int | None:
        """When the job left its machine without waiting for the next stage, if it has done so by now."""
        network, behind = self.network, self.behind[fact]
        row, following = network.old[fact], network.following[fact]
        assert row is not None
        moments = []
        if behind != NONE and network.is_fact[behind]:
            moments.append(max(self.timing[behind].begin, row.end))
        onward = None if following == NONE else network.old[following]
        if network.buffer_slots[fact] and onward and row.end <= row.leave < network.now:
            arrival = onward.begin if network.needs_job[following] else onward.start
            if row.leave < arrival - network.transport[following]:
                moments.append(row.leave)
        return min(moments, default=None)

    def copy(self) -> "Board":
        other = copy(self)
        for name in "mode", "ahead", "behind", "base_timing", "timing", "is_settled", "_unsettled":
            setattr(other, name, list(getattr(self, name)))
        other.queues = [list(queue) for queue in self.queues]
        other.buffered = [dict(entries) for entries in self.buffered]
        other.given_up, other.limits = set(self.given_up), self.limits.copy()
        return other

    def put(self, operation: int, mode: int, position: int, timing: Timing) -> None:
        """Puts an operation into its machine's queue. It will start no sooner than in that timing."""
        machine = self.network.machine_of[mode]
        queue = self.queues[machine]
        behind = queue[position] if position < len(queue) else NONE
        self._unsettle(behind)
        queue.insert(position, operation)
        self.mode[operation] = mode
        self.base_timing[operation] = self.timing[operation] = timing
        self._link(queue[position - 1] if position else self.last_fact[machine], operation)
        self._link(operation, behind)
        self._enqueue(operation)
        self._tell_neighbours(operation, departure_before=0)

    def take_off(self, operation: int) -> None:
        self._unsettle(operation)
        self._unsettle(self.behind[operation])
        self.queues[self.network.machine_of[self.mode[operation]]].remove(operation)
        self._link(self.ahead[operation], self.behind[operation])
        self.mode[operation] = self.ahead[operation] = self.behind[operation] = NONE

    def _link(self, ahead: int, behind: int) -> None:
        if ahead != NONE:
            self.behind[ahead] = behind
        if behind != NONE:
            self.ahead[behind] = ahead

    def rewind(self, moment: int, unmoved_too: bool) -> None:
        """Resets the operations that end at or after that moment to their base timings, and unsettles them.

        Those that have not moved keep their crews and power, so that the others must fit around them. With
        `unmoved_too`, all compete for those again in the order of time.
        """
        for queue in self.queues:
            for operation in queue:
                timing, first = self.timing[operation], self.base_timing[operation]
                if timing.end >= moment and (unmoved_too or timing != first or operation in self.given_up):
                    self._withdraw(operation)
                    self.timing[operation] = first
                    self._enqueue(operation)

    def settle(self, most_given_up: int | None = None, unmoved_first: bool = False) -> bool:
        """Pushes unsettled operations later, in the order of time, until all keep the rules.

        It breaks off and returns False once more than `most_given_up` operations cannot keep them.

        Crews and power go to whoever comes first. With `unmoved_first` they go to the operations that nothing
        has pushed, which moves fewer operations but moves them further.
        """
        self._pushes, self._unmoved_first = {}, unmoved_first and self.network.plant.has_shared_limits
        waiting = {operation for _, operation in self._unsettled if self.mode[operation] != NONE}
        unsettled = self._unsettled = sorted((self._sweep_key(operation), operation) for operation in waiting)
        while unsettled:
            key, operation = heappop(unsettled)
            if self.is_settled[operation] or key != self._sweep_key(operation):
                continue
            self.effort.steps += 1
            timing = self._after_its_neighbours(operation)
            if timing == self.timing[operation]:
                timing = self._within_shared_limits(operation, timing)
            if timing == self.timing[operation]:
                self._book(operation)
            else:
                self._move(operation, timing)
                self._enqueue(operation)
            if most_given_up is not None and len(self.given_up) > most_given_up:
                return False
        return True

    def _sweep_key(self, operation: int) -> int:
        """The operation's priority in `settle`, where less goes first. Usually it is the time at which it
        begins.

        A pinned operation, and one whose set-up has begun, has the first claim on crews and power.
        """
        network, timing = self.network, self.timing[operation]
        if network.pinned_start[operation] != NOT_GIVEN or self._keeps_its_set_up(operation):
            return -2 * network.horizon
        if self._unmoved_first and timing.start == self.base_timing[operation].start:
            return timing.begin - network.horizon
        return timing.begin

    def _keeps_its_set_up(self, operation: int) -> bool:
        """Whether its set-up is under way, and its times are still those of the earlier plan."""
        row = self.network.old[operation]
        is_being_set_up = self.network.is_being_set_up[operation]
        return is_being_set_up and row is not None and self.timing[operation][:2] == (row.begin, row.start)

    def _enqueue(self, operation: int) -> None:
        heappush(self._unsettled, (self._sweep_key(operation), operation))

    def _unsettle(self, operation: int) -> None:
        if operation != NONE and self.is_settled[operation] and not self.network.is_fact[operation]:
            self._withdraw(operation)
            self._enqueue(operation)

    def _withdraw(self, operation: int) -> None:
        """Takes back what `_book` has booked for the operation."""
        self.given_up.discard(operation)
        if self.is_settled[operation]:
            self.is_settled[operation] = False
            self.limits.book(operation, self.mode[operation], self.timing[operation], -1)
            if (ahead := self._possible_blocker(operation)) != NONE:
                self.buffered[self.network.stage[operation]].pop(ahead, None)

    def _book(self, operation: int) -> None:
        """Settles the operation: books its crews and power, and a buffer slot for a job that must make way for
        it.
        """
        timing = self.timing[operation]
        self.is_settled[operation] = True
        self.limits.book(operation, self.mode[operation], timing)
        ahead = self._possible_blocker(operation)
        if (
            ahead != NONE
            and self.network.buffer_slots[ahead]
            and (departure := self.departure(ahead)) > timing.begin
        ):
            self.buffered[self.network.stage[ahead]][ahead] = timing.begin
            self._claim_buffer_slot(ahead, timing.begin + 1, departure)

    def _possible_blocker(self, operation: int) -> int:
        """The operation ahead on its machine if that job may yet block it, or else `NONE`."""
        ahead, network = self.ahead[operation], self.network
        if ahead == NONE or network.buffer_slots[ahead] is None:
            return NONE
        return NONE if network.is_fact[ahead] and self.left_in_the_past(ahead) is not None else ahead

    def departure(self, operation: int) -> int:
        """When the job sets out for its next operation; at its end, if that one is not on the board."""
        network, end = self.network, self.timing[operation].end
        following = network.following[operation]
        if following == NONE or self.mode[following] == NONE:
            return end
        return max(network.arrival(following, self.timing[following]) - network.transport[following], end)

    def ready_time(self, operation: int) -> int:
        """When the job can be at the operation's stage."""
        network = self.network
        previous = network.previous[operation]
        if previous == NONE:
            awaited = (self.timing[last].end for last in network.awaits[operation] if self.mode[last] != NONE)
            return max(network.release[network.job[operation]], max(awaited, default=0))
        if self.mode[previous] == NONE:
            return 0
        return self.timing[previous].end + network.transport[operation] + network.cooling[operation]

    def _after_its_neighbours(self, operation: int) -> Timing:
        """The operation's timing if that keeps the rules of its route and its queue, or else the next that
        does.
        """
        network, timing, mode = self.network, self.timing[operation], self.mode[operation]
        machine, ahead = network.machine_of[mode], self.ahead[operation]
        setup, ready = network.setup_time(machine, ahead, operation), self.ready_time(operation)
        begin, end = 0 if ahead == NONE else self.timing[ahead].end, 0
        is_being_set_up = network.is_being_set_up[operation] and ahead == self.last_fact[machine]
        if not is_being_set_up or self.free_from[machine] > network.now:
            begin = max(begin, self.free_from[machine])

        # A limit on the wait behind it can delay its end, and a job that blocks its machine its beginning.
        if self._pushes.get(operation, 0) < _MOST_PUSHES and timing.begin <= network.horizon:
            if (wait := network.max_wait[operation]) is not None:
                end = self.departure(operation) - wait
            begin_when_clear = self._begin_when_clear(operation, max(begin, timing.begin))
            if end > timing.end or begin_when_clear > max(begin, timing.begin):
                self._pushes[operation] = self._pushes.get(operation, 0) + 1
                begin = max(begin, begin_when_clear if begin_when_clear > timing.begin else 0)
        else:
            self.given_up.add(operation)

        # The past is fact, so only what still lies ahead can hold back a set-up that has begun.
        past = network.now if is_being_set_up and self._keeps_its_set_up(operation) else 0
        arrival = network.arrival(operation, timing)
        is_late_enough = max(timing.begin, past) >= begin and max(arrival, past) >= ready and timing.end >= end
        if is_late_enough and setup == timing.setup:
            return timing
        if network.needs_job[operation]:
            begin = max(begin, ready)
        if setup == timing.setup:
            begin = max(begin, timing.begin)
        return network.earliest_timing(
            operation, mode, setup, begin, max(timing.start, ready, network.now), end
        )

    def _begin_when_clear(self, operation: int, begin: int) -> int:
        """The first moment from `begin` on at which the job ahead has departed, or has a buffer slot."""
        if (ahead := self._possible_blocker(operation)) == NONE or (
            departure := self.departure(ahead)
        ) <= begin:
            return begin
        if not (slots := self.network.buffer_slots[ahead]):
            return departure
        entries = self.buffered[self.network.stage[ahead]]
        timings, following = self.timing, self.network.following
        self.effort.steps += len(entries) // _BUFFER_ENTRIES_IN_A_STEP
        # Most have long since started their next stage, which is quicker to see than their departure.
        inside = [
            other for other, enters in entries.items() if enters <= begin < timings[following[other]].start
        ]
        departures = [moment for moment in map(self.departure, inside) if moment > begin]
        return begin if len(departures) < slots else min(departure, *departures)

    def _within_shared_limits(self, operation: int, timing: Timing) -> Timing:
        """The first timing from this one on that has its crews and power. If none has, that is given up."""
        if not self.network.plant.has_shared_limits:
            return timing
        if self._keeps_its_set_up(operation):
            return timing
        if (fitting := self.limits.first_fit(operation, self.mode[operation], timing)) is None:
            self.given_up.add(operation)
        return fitting or timing

    def _move(self, operation: int, timing: Timing) -> None:
        previous = self.network.previous[operation]
        departure_before = 0 if previous == NONE else self.departure(previous)
        self.timing[operation] = timing
        self._tell_neighbours(operation, departure_before)

    def _tell_neighbours(self, operation: int, departure_before: int) -> None:
        """Unsettles the operations that now break a rule because of this operation's timing.

        `departure_before` is when the job left its previous stage under the timing that has just been replaced.
        """
        network, timing = self.network, self.timing[operation]
        behind = self.behind[operation]
        if behind != NONE and self.timing[behind].begin < timing.end:
            self._unsettle(behind)
        for later in (network.following[operation], *network.awaited_by[operation]):
            is_settled = later != NONE and self.is_settled[later]
            if is_settled and network.arrival(later, self.timing[later]) < self.ready_time(later):
                self._unsettle(later)
        if (previous := network.previous[operation]) == NONE or self.mode[previous] == NONE:
            return
        departure, wait = self.departure(previous), network.max_wait[previous]
        if wait is not None and departure - wait > self.timing[previous].end:
            self._unsettle(previous)
        if network.buffer_slots[previous] is None:
            return
        if previous in self.buffered[network.stage[previous]]:
            self._claim_buffer_slot(previous, departure_before, departure)
        elif (blocked := self.behind[previous]) != NONE and self.timing[blocked].begin < departure:
            self._unsettle(blocked)

    def _claim_buffer_slot(self, operation: int, first: int, last: int) -> None:
        """Unsettles whoever sends another job into the buffer while this job holds a slot, from `first` to
        `last`.
        """
        entries = self.buffered[self.network.stage[operation]]
        entering = [other for other, enters in entries.items() if first <= enters < last and other != operation]
        for other in entering:
            self._unsettle(self.behind[other])
