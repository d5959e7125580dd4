"""The repair of a plan: the old machines and orders wherever they still work, and new jobs fitted in.

First every open operation stays in its old queue, and is pushed later as far as the rules require. Then the
operations without a place are inserted. If that keeps the hard rules and makes no order late, it is the repair.

Otherwise more may change. The jobs that the disturbance hits are sent round it, operations that were waiting
are brought forward, and a local search moves single jobs. At the end, changes that have saved nothing are
undone.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from random import Random

import numpy as np

from ..values.topological_order import topological_order
from .board import Board
from .insertion import Manner, insert, pushing_anything, slack_before_due_dates
from .moves import brought_forward, is_movable, put_back, reinserted_for
from .network import NONE, Network
from .old_queues import in_one_job_order, old_queues
from .shared_limits import PowerBudget
from .standing import Judge, Standing

_MOST_FRUITLESS_MOVES = 400  # in a row; on a small plant, the search has then tried all that it can
# The shares of the effort at which three phases end: sending jobs round the disturbance, the local search, and
# its second part, after operations have been brought forward. The rest is for undoing.
_SHARES_OF_THE_EFFORT = 0.25, 0.55, 0.8
# After every so many fruitless moves, the search takes one that leads to at most so many times the least cost.
_MOVES_BEFORE_A_KICK, _KICK = 8, 3
_SEVERAL_JOBS = 0.15  # the chance that a move takes several late jobs at once
_MOST_JOBS_AT_ONCE = 4


class Repair:
    def __init__(self, network: Network, trusts_old_plan: bool) -> None:
        self.network, self.judge, self.random = network, Judge(network), Random(0)
        most_energy = network.plant.metering.most_energy
        self.budget = None if most_energy is None else PowerBudget(network, most_energy, trusts_old_plan)

    def board(self, most_steps: int) -> Board:
        """The repair. Its search stops once the boards have worked out about so many timings in all."""
        unsettled, standing = old_queues(self.network, self.budget), self.judge.standing
        rerouting, near, further = (int(share * most_steps) for share in _SHARES_OF_THE_EFFORT)
        least = self._completed(self._pushed(unsettled), further)
        if least.given_up:
            least = min(least, in_one_job_order(least), key=standing)
        if not self._troubled(least):
            return least
        boards = [least, *self._rerouted(unsettled, rerouting)]
        boards += self._searched(min(boards, key=standing), near)
        if self._troubled(best := min(boards, key=standing)):
            boards.append(brought_forward(best))
            boards += self._searched(min(boards, key=standing), further)
        if (best := self.best_of(least, boards)) is least:
            return least
        return self._with_needless_changes_undone(
            best, max(most_steps, best.effort.steps + most_steps - further)
        )

    def best_of(self, board: Board, others: Iterable[Board]) -> Board:
        """Another board takes its place only if that saves an order."""
        saving = (other for other in others if self.judge.saves_an_order(other, board))
        return min([board, *saving], key=self.judge.standing)

    def _pushed(self, unsettled: Board) -> Board:
        board = unsettled.copy()
        board.settle()
        if not self.network.plant.has_shared_limits:
            return board
        other = unsettled.copy()
        other.settle(unmoved_first=True)
        return min(board, other, key=self.judge.standing)

    def _rerouted(self, unsettled: Board, most_steps: int) -> Iterator[Board]:
        """With the jobs whose old times no longer fit their machines inserted anew, if there are any."""
        network = self.network
        hit = [
            operation
            for operation in network.open
            if (row := network.old[operation])
            and unsettled.first_timing[operation][1:3] != (row.start, row.end)
        ]
        if hit:
            board = unsettled.copy()
            self._take_off(board, hit)
            yield self._completed(self._pushed(board), most_steps)

    def _take_off(self, board: Board, operations: Iterable[int]) -> None:
        """With the rest of their routes, and with those before them that must not wait or would block."""
        network = self.network
        for first in operations:
            while (previous := network.previous[first]) != NONE and network.is_tied(previous):
                first = previous
            for operation in network.routes[network.job[first]]:
                if operation >= first and is_movable(board, operation) and board.mode[operation] != NONE:
                    board.take_off(operation)

    def _completed(self, board: Board, most_steps: int) -> Board:
        for operations in self._without_a_place(board):
            board = self._with_best_insertion(board, operations, most_steps)
        return board

    def _without_a_place(self, board: Board) -> Iterator[list[int]]:
        """The operations that are not on the board, job by job: the most urgent first, precedence allowing."""
        network = self.network

        def urgency(job: int) -> float:
            limits = network.plant.due[job], network.latest_end(job)
            return min((float(limit) for limit in limits if limit is not None), default=math.inf)

        turns = np.array([urgency(job) for job in range(len(network.routes))])
        for job in topological_order(turns, network.plant.orders.precedence[:, ::-1].tolist()).tolist():
            if operations := [operation for operation in network.routes[job] if board.mode[operation] == NONE]:
                yield operations

    def _with_best_insertion(self, board: Board, operations: Sequence[int], most_steps: int) -> Board:
        """The gentlest manner that harms nothing, or else the one that harms least."""
        before, tried = self.judge.standing(board), list[tuple[Standing, int, Board]]()
        for manner in self._manners(board):
            is_gentle = manner.slack is None
            if not is_gentle and board.effort.steps > most_steps and min(tried)[0].breach <= before.breach:
                break
            trial = board.copy()
            insert(trial, operations, manner)
            if not is_gentle:
                trial.rewind(min(trial.timing[operation].begin for operation in operations), unmoved_too=True)
            # The end of the queues is the last resort, so that trial is never broken off.
            if trial.settle(None if manner.at_the_end else len(board.given_up)):
                tried.append((standing := self.judge.standing(trial), len(tried), trial))
                if standing <= before:
                    break
        return min(tried)[-1]

    def _manners(self, board: Board) -> Iterator[Manner]:
        yield Manner()
        yield Manner(at_the_end=True)
        yield Manner(slack_before_due_dates(board))
        yield Manner(pushing_anything(board))

    def _troubled(self, board: Board) -> list[int]:
        """The operations that break a hard rule; or else the late orders' last ones, the least late first."""
        if breaking := [operation for operation, _ in self.judge.breaches(board)]:
            return breaking
        late = self.judge.late_jobs(board, self.judge.hopeful)
        return [self.network.routes[job][-1] for job in sorted(late, key=late.__getitem__)]

    def _searched(self, board: Board, most_steps: int) -> Iterator[Board]:
        """Each improvement of a local search."""
        best = standing = self.judge.standing(board)
        fruitless = 0
        while board.effort.steps < most_steps and fruitless < _MOST_FRUITLESS_MOVES:
            if not (troubled := self._troubled(board)):
                break
            fruitless += 1
            if len(troubled) > 1 and self.random.random() < _SEVERAL_JOBS:
                trial: Board | None = self._with_jobs_fitted_in_again(board, troubled, most_steps)
            else:
                index = min(self.random.randrange(len(troubled)) for _ in range(2))
                trial = reinserted_for(board, troubled[index], self.random)
            if trial is None:
                continue
            trial_standing = self.judge.standing(trial)
            is_stuck = fruitless % _MOVES_BEFORE_A_KICK == 0
            is_tolerable = trial_standing.breach <= best.breach and trial_standing.cost <= _KICK * best.cost
            if trial_standing < standing or (is_stuck and is_tolerable):
                board, standing = trial, trial_standing
            if trial_standing < best:
                best, fruitless = trial_standing, 0
                yield board

    def _with_jobs_fitted_in_again(self, board: Board, troubled: Sequence[int], most_steps: int) -> Board:
        network, trial = self.network, board.copy()
        chosen = self.random.sample(troubled, min(len(troubled), _MOST_JOBS_AT_ONCE))
        self._take_off(trial, [network.routes[network.job[operation]][0] for operation in chosen])
        trial.rewind(0, unmoved_too=False)
        trial.settle(unmoved_first=True)
        return self._completed(trial, most_steps)

    def _with_needless_changes_undone(self, board: Board, most_steps: int) -> Board:
        """From the end of the plan, since a job can only go back once those behind it have made room."""
        network, standing = self.network, self.judge.standing(board)
        jobs = sorted(self.judge.open_jobs, key=lambda job: -board.timing[network.routes[job][-1]].end)
        is_worth_a_round = True
        while is_worth_a_round:
            is_worth_a_round = False
            for job in jobs:
                for trial in put_back(board, job):
                    if board.effort.steps > most_steps:
                        return board
                    if (trial_standing := self.judge.standing(trial)) < standing:
                        board, standing, is_worth_a_round = trial, trial_standing, True
                        break
        return board
