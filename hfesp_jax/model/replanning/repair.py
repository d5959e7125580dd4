"""The repair of a plan: the old machines and orders wherever they still work, and new jobs fitted in.

First every open operation stays in its old queue, and is pushed later as far as the rules require. Then the
operations that are in no queue are inserted. If that keeps the hard rules and makes no order late, it is the
repair.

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
from .insertion import Strategy, insert, pushing_anything, slack_before_due_dates
from .moves import brought_forward, is_movable, put_back, reinserted_for
from .network import NONE, Network
from .old_queues import in_one_job_order, old_queues
from .scoring import Score, Scorer
from .shared_limits import PowerBudget

_MOST_FRUITLESS_MOVES = 400  # in a row; on a small plant, the search has then tried all that it can
# The shares of the effort at which three phases end: sending jobs round the disturbance, the local search, and
# its second part, after operations have been brought forward. The rest is for undoing.
_SHARES_OF_THE_EFFORT = 0.25, 0.55, 0.8
# After every so many fruitless moves, the search takes one that leads to at most so many times the least cost.
_MOVES_BEFORE_A_KICK, _KICK = 8, 3
_SEVERAL_JOBS = 0.15  # the chance that a move takes several late jobs at once
_MOST_JOBS_AT_ONCE = 4


class Repair:
    """The search for a repair. `PowerBudget` says what `trusts_old_plan` means."""

    def __init__(self, network: Network, trusts_old_plan: bool) -> None:
        self.network, self.scorer, self.random = network, Scorer(network), Random(0)
        most_energy = network.plant.metering.most_energy
        self.budget = None if most_energy is None else PowerBudget(network, most_energy, trusts_old_plan)

    def board(self, most_steps: int) -> Board:
        """The repair. Its search stops once the boards have worked out about so many timings in all."""
        unsettled, score = old_queues(self.network, self.budget), self.scorer.score
        end_of_rerouting, end_of_first_search, end_of_second_search = (
            int(share * most_steps) for share in _SHARES_OF_THE_EFFORT
        )
        least_change = self._with_all_inserted(self._settled(unsettled), end_of_second_search)
        if least_change.given_up:
            least_change = min(least_change, in_one_job_order(least_change), key=score)
        if not self._operations_to_mend(least_change):
            return least_change

        boards = [least_change, *self._rerouted(unsettled, end_of_rerouting)]
        boards += self._local_search(min(boards, key=score), end_of_first_search)
        if self._operations_to_mend(best := min(boards, key=score)):
            boards.append(brought_forward(best))
            boards += self._local_search(min(boards, key=score), end_of_second_search)
        if (best := self.best_of(least_change, boards)) is least_change:
            return least_change
        steps_for_undoing = most_steps - end_of_second_search
        return self._with_needless_changes_undone(best, max(most_steps, best.effort.steps + steps_for_undoing))

    def best_of(self, board: Board, others: Iterable[Board]) -> Board:
        """The best of the boards, where one of the `others` counts only if it saves an order that `board` does
        not.
        """
        saving = (other for other in others if self.scorer.saves_an_order(other, board))
        return min([board, *saving], key=self.scorer.score)

    def _settled(self, unsettled: Board) -> Board:
        """A settled copy of the board. With crews or a power limit, it is the better of two ways to share those
        out.
        """
        board = unsettled.copy()
        board.settle()
        if not self.network.plant.has_shared_limits:
            return board
        other = unsettled.copy()
        other.settle(unmoved_first=True)
        return min(board, other, key=self.scorer.score)

    def _rerouted(self, unsettled: Board, most_steps: int) -> Iterator[Board]:
        """Yields a board on which the jobs whose old times no longer fit their machines are inserted anew, if
        any are.
        """
        network = self.network

        def is_hit(operation: int) -> bool:
            row, timing = network.old[operation], unsettled.base_timing[operation]
            return row is not None and (timing.start, timing.end) != (row.start, row.end)

        if hit := list(filter(is_hit, network.open)):
            board = unsettled.copy()
            self._take_off(board, hit)
            yield self._with_all_inserted(self._settled(board), most_steps)

    def _take_off(self, board: Board, operations: Iterable[int]) -> None:
        """Takes off the operations, the rest of their routes, and any earlier ones that are tied to them."""
        network = self.network
        for first in operations:
            while (previous := network.previous[first]) != NONE and network.is_tied(previous):
                first = previous
            for operation in network.routes[network.job[first]]:
                if operation >= first and is_movable(board, operation) and board.mode[operation] != NONE:
                    board.take_off(operation)

    def _with_all_inserted(self, board: Board, most_steps: int) -> Board:
        for operations in self._unplaced_operations(board):
            board = self._with_best_insertion(board, operations, most_steps)
        return board

    def _unplaced_operations(self, board: Board) -> Iterator[list[int]]:
        """The operations that are not on the board, job by job: the most urgent first, precedence allowing."""
        network = self.network

        def urgency(job: int) -> float:
            limits = network.plant.due[job], network.latest_end(job)
            return min((float(limit) for limit in limits if limit is not None), default=math.inf)

        urgencies = np.array([urgency(job) for job in range(len(network.routes))])
        for job in topological_order(urgencies, network.plant.orders.precedence[:, ::-1].tolist()).tolist():
            if operations := [operation for operation in network.routes[job] if board.mode[operation] == NONE]:
                yield operations

    def _with_best_insertion(self, board: Board, operations: Sequence[int], most_steps: int) -> Board:
        """Inserts one job by the gentlest strategy that harms nothing, or else by the one that harms least."""
        before, tried = self.scorer.score(board), list[tuple[Score, int, Board]]()
        for strategy in self._strategies(board):
            is_gentle = strategy.slack is None
            if not is_gentle and board.effort.steps > most_steps and min(tried)[0].breach <= before.breach:
                break
            trial = board.copy()
            insert(trial, operations, strategy)
            if not is_gentle:
                trial.rewind(min(trial.timing[operation].begin for operation in operations), unmoved_too=True)
            # The end of the queues is the last resort, so that trial is never broken off.
            if trial.settle(None if strategy.at_the_end else len(board.given_up)):
                tried.append((score := self.scorer.score(trial), len(tried), trial))
                if score <= before:
                    break
        return min(tried)[-1]

    def _strategies(self, board: Board) -> Iterator[Strategy]:
        yield Strategy()
        yield Strategy(at_the_end=True)
        yield Strategy(slack_before_due_dates(board))
        yield Strategy(pushing_anything(board))

    def _operations_to_mend(self, board: Board) -> list[int]:
        """The operations that break a hard rule. If none does, the last ones of the late orders, least late
        first.
        """
        if breaking := [operation for operation, _ in self.scorer.breaches(board)]:
            return breaking
        late = self.scorer.late_jobs(board, self.scorer.worth_saving)
        return [self.network.routes[job][-1] for job in sorted(late, key=late.__getitem__)]

    def _local_search(self, board: Board, most_steps: int) -> Iterator[Board]:
        """Yields each board that is the best so far, in a local search that moves jobs round the operations to
        mend.
        """
        best = score = self.scorer.score(board)
        fruitless = 0
        while board.effort.steps < most_steps and fruitless < _MOST_FRUITLESS_MOVES:
            if not (to_mend := self._operations_to_mend(board)):
                break
            fruitless += 1
            if len(to_mend) > 1 and self.random.random() < _SEVERAL_JOBS:
                trial: Board | None = self._with_jobs_fitted_in_again(board, to_mend, most_steps)
            else:
                # The lesser of two draws favours the least late orders, which are the easiest to save.
                index = min(self.random.randrange(len(to_mend)) for _ in range(2))
                trial = reinserted_for(board, to_mend[index], self.random)
            if trial is None:
                continue
            trial_score = self.scorer.score(trial)
            is_stuck = fruitless % _MOVES_BEFORE_A_KICK == 0
            is_tolerable = trial_score.breach <= best.breach and trial_score.cost <= _KICK * best.cost
            if trial_score < score or (is_stuck and is_tolerable):
                board, score = trial, trial_score
            if trial_score < best:
                best, fruitless = trial_score, 0
                yield board

    def _with_jobs_fitted_in_again(self, board: Board, to_mend: Sequence[int], most_steps: int) -> Board:
        """Takes a few of the jobs to mend off a copy of the board, lets the rest move up, and inserts them
        again.
        """
        network, trial = self.network, board.copy()
        chosen = self.random.sample(to_mend, min(len(to_mend), _MOST_JOBS_AT_ONCE))
        self._take_off(trial, [network.routes[network.job[operation]][0] for operation in chosen])
        trial.rewind(0, unmoved_too=False)
        trial.settle(unmoved_first=True)
        return self._with_all_inserted(trial, most_steps)

    def _with_needless_changes_undone(self, board: Board, most_steps: int) -> Board:
        """Puts jobs back where the earlier plan has them, as long as that improves the score.

        It goes from the end of the plan, since a job can only go back once those behind it have made room.
        """
        network, score = self.network, self.scorer.score(board)
        jobs = sorted(self.scorer.open_jobs, key=lambda job: -board.timing[network.routes[job][-1]].end)
        is_worth_a_round = True
        while is_worth_a_round:
            is_worth_a_round = False
            for job in jobs:
                for trial in put_back(board, job):
                    if board.effort.steps > most_steps:
                        return board
                    if (trial_score := self.scorer.score(trial)) < score:
                        board, score, is_worth_a_round = trial, trial_score, True
                        break
        return board
