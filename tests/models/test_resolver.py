"""The compiled re-solver gives the answers of cold HiGHS solves, on random cases."""

from dataclasses import replace

import numpy as np
import pytest
from support.cold_solve import ColdSolver
from support.random_cases import random_case, rescaled
from support.random_equipment import EQUIPPED
from support.rules import broken_rules
from threadpoolctl import threadpool_limits

from microdispatch.adp.problem import Problem
from microdispatch.models.horizon import HorizonSolver
from microdispatch.models.period import PeriodSolver
from microdispatch.models.solving import resolver
from microdispatch.models.solving.reduction import Parametric
from microdispatch.models.value_functions import Cuts, Table, ValueFunction
from microdispatch.operation.accounting.ledger import ledger_of

SEEDS = [*range(6), *range(EQUIPPED, EQUIPPED + 6)]
DAYS, MARKOV_STATES = 48, 2


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """As in every study: on small matrices, more threads only wait for each other."""
    with threadpool_limits(1):
        yield


def one_curve(random, space, money):
    state = space.index("store0.energy_kwh")
    knots = np.linspace(space.states[state].low, space.states[state].high, 9)
    slopes = np.sort(random.uniform(-30, 5, 8)) * money / np.ptp(knots)
    return Cuts.through(np.eye(len(space))[state], knots, slopes, money * random.uniform(0, 50))


def two_groups(random, space, money=1):
    """Each plane is the highest of its group somewhere near the middle."""
    low, high = space.gather("low"), space.gather("high")
    sizes = np.where(space.gather("whole"), 3, high - low)
    slopes = money * random.uniform(-15, 5, (8, len(space))) / sizes
    heights = money * random.uniform(20, 22, 8)
    return Cuts(heights - slopes @ (low + high) / 2, slopes, np.arange(8) % 2)


def degenerate(random, space, money):
    """Twins, near twins, and planes that all meet in the initial state."""
    slopes = np.repeat(two_groups(random, space, money).slopes[:4], 3, axis=0)
    slopes[::3] *= 1 + 1e-8
    return Cuts.of(-slopes @ space.gather("initial"), slopes)


def worst_violation(program, inputs, x, integral):
    system, rows = program.system, x @ program.system.matrix.T
    for (row, first, second), weight in zip(*vars(system.products).values(), strict=True):
        rows[:, row] += weight * x[:, first] * x[:, second]
    violations = [system.low - x, x - system.high, system.row_low - rows, rows - system.row_high]
    violations += [np.abs(x[:, : program.input_count] - inputs)]
    violations += [program.integrality.violations(x)] if integral else []
    return max(each.max() for each in violations)


@pytest.mark.parametrize(
    ("random_cuts", "power", "price"),
    [
        (one_curve, 1, 1),
        (two_groups, 1, 1),
        (degenerate, 1, 1),
        (two_groups, 1e4, 1),
        (two_groups, 0.03, 1e4),
    ],
)
@pytest.mark.parametrize("seed", [*range(4), *range(EQUIPPED, EQUIPPED + 4)])
def test_batches_match_cold_solves(seed, random_cuts, power, price):
    """Most answers start from the basis of another day."""
    case, random = rescaled(random_case(seed, periods=4), power, price), np.random.default_rng(seed)
    problem, cold, money = Problem.of(case), ColdSolver(case), power * price
    program, timeline = problem.program, problem.timeline
    solver, before = PeriodSolver(program, detailed=True), resolver.tally.copy()
    days = problem.errors.test_days(seed, range(DAYS), problem.periods)
    days[1::4], days[2::8] = days[::4], 0  # the same day twice, and no load, wind or price
    states = np.tile(problem.state, (DAYS, 1))
    for period in range(problem.periods):
        inputs = program.inputs(states, days[:, period], timeline.timetables[period])
        cuts = [random_cuts(random, program.space, money) for _ in range(MARKOV_STATES)]
        function, markov_states = ValueFunction.of(cuts), random.integers(MARKOV_STATES, size=DAYS)
        relaxed = solver.solve(inputs, function, markov_states, integral=False)
        whole = solver.solve(inputs, function, markov_states)
        # The hardest problem is the one that its relaxation misjudges most.
        hardest = np.argmax(whole.objective - relaxed.objective)
        for integral, found, day in ((False, relaxed, DAYS - 1), (True, whole, hardest)):
            near = {"rel": 1e-7, "abs": 1e-7 * money}
            assert worst_violation(program, inputs, found.x, integral) < 1e-6 * max(power / 100, 1)
            assert found.cost == pytest.approx(
                (inputs @ program.bill * found.x).sum(axis=1), **near
            )
            assert found.cost_to_go == pytest.approx(
                function.value(markov_states, found.after), **near
            )
            least = cold.objective(inputs[day], cuts[markov_states[day]], integral)
            assert found.objective[day] == pytest.approx(least, **near)
        states = program.carry(whole.after, timeline.resets[period])
    counts = resolver.tally - before
    assert counts["to_highs"] <= 0.02 * counts["solved"]


def first_period(seed, count):
    problem = Problem.of(random_case(seed, periods=4))
    values = problem.errors.test_days(seed, range(count), 1)[:, 0]
    return problem, problem.program.inputs(problem.state, values, problem.timeline.timetables[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_gradients_and_prices_are_subgradients(seed):
    problem, inputs = first_period(seed, 20)
    program, random = problem.program, np.random.default_rng(seed)
    solver, function = (
        PeriodSolver(program, detailed=True),
        ValueFunction.of([two_groups(random, program.space)]),
    )
    here, moved = solver.solve(inputs, function, integral=False), inputs.copy()
    for state in np.flatnonzero(program.space.gather("stock")):
        moved[:, 1 + state] = random.uniform(
            program.space.states[state].low, program.space.states[state].high, 20
        )
    moved[:, -1] = random.uniform(0, 0.1, 20)
    rise = (here.gradient * (moved - inputs)[:, program.before]).sum(axis=1)
    rise += here.marginal_price * moved[:, -1] * program.space.step_h
    there = solver.solve(moved, function, integral=False)
    assert (there.objective >= here.objective + rise - 1e-6).all()
    nudged = solver.solve(inputs + 1e-5 * (moved - inputs), function, integral=False)
    assert np.abs((nudged.objective - here.objective) / 1e-5 - rise).min() < 1e-3  # off any kink


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_against_a_table_is_the_least_over_its_pieces(seed):
    problem, inputs = first_period(seed, 3)
    program, space, random = problem.program, problem.program.space, np.random.default_rng(seed)
    store = space.index("store0.energy_kwh")
    levels = np.linspace(space.states[store].low, space.states[store].high, 5)
    units = [at for at, state in enumerate(space.states) if state.name.endswith(".on")]
    modes = (np.arange(2 ** len(units))[:, None] >> np.arange(len(units))) % 2 * 1.0
    heights = random.uniform(0, 6, (1, len(modes), len(levels)))
    table = Table(np.eye(len(space))[store], levels, np.array(units, int), modes, heights)
    function = ValueFunction.of([Cuts.zero(len(space))], table)
    found = PeriodSolver(program).solve(inputs, function)

    least = np.full(len(inputs), np.inf)
    for mode, own in zip(modes, heights[0], strict=True):
        for segment in range(len(levels) - 1):
            low, high = program.system.low.copy(), program.system.high.copy()
            low[program.after[store]], high[program.after[store]] = levels[segment : segment + 2]
            low[program.after[units]] = high[program.after[units]] = mode
            piece = replace(
                Parametric.of(program), system=replace(program.system, low=low, high=high)
            )
            slope = np.diff(own)[segment, None] / np.diff(levels)[0]
            line = Cuts.through(table.direction, levels[segment : segment + 2], slope, own[segment])
            answers = resolver.Resolver(piece, compiled=False).solve(
                inputs, ValueFunction.of([line]), np.zeros(len(inputs), int), may_be_infeasible=True
            )
            least = np.minimum(least, answers.objective)
    assert found.objective == pytest.approx(least, rel=1e-7, abs=1e-6)


def test_a_spoiled_tableau_is_noticed():
    problem, inputs = first_period(1, 20)
    own, markov_states = resolver.Resolver(Parametric.of(problem.program)), np.zeros(20, int)
    function = ValueFunction.of([one_curve(np.random.default_rng(0), problem.program.space, 1)])
    start = own.cold_start(1)
    right = own.solve(inputs, function, markov_states, start).objective
    start.bases.tableaux[:] *= np.random.default_rng(0).uniform(
        0.99, 1.01, start.bases.tableaux.shape
    )
    assert own.solve(inputs, function, markov_states, start).objective == pytest.approx(
        right, rel=1e-9
    )


def test_what_is_too_large_for_a_tableau_goes_to_highs(monkeypatch):
    problem, inputs = first_period(3, 5)
    function = ValueFunction.of([two_groups(np.random.default_rng(0), problem.program.space)])
    compiled = PeriodSolver(problem.program).solve(inputs, function)
    monkeypatch.setattr(resolver, "MOST_TABLEAU_BYTES", 0)
    before = resolver.tally["to_highs"]
    by_highs = PeriodSolver(problem.program).solve(inputs, function)
    assert resolver.tally["to_highs"] == before + 5
    assert by_highs.objective == pytest.approx(compiled.objective, rel=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reused_horizon_solver_matches_a_fresh_one(seed):
    """Its window slides over the month's end, so the states that start afresh change too."""
    case, length = random_case(seed, periods=8), 4
    problem = Problem.of(case)
    program, state = problem.program, problem.state
    terminal = two_groups(np.random.default_rng(seed), program.space)
    reused = HorizonSolver(program, length, terminal)
    for start, day in enumerate(problem.errors.test_days(seed, range(5), problem.periods)):
        window = state, day[start : start + length], problem.timeline[start : start + length]
        for integral in (False, True):
            plan = reused.solve(*window, integral=integral)
            fresh = HorizonSolver(program, length, terminal).solve(*window, integral=integral)
            assert plan.objective == pytest.approx(fresh.objective, rel=1e-7, abs=1e-6)
        state = program.carry(program.rounded(plan.x[0, program.after]), window[2].resets[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_days_from_a_batch_keep_every_rule(seed):
    case, random = random_case(seed), np.random.default_rng(seed)
    problem = Problem.of(case)
    program, timeline = problem.program, problem.timeline
    solver = PeriodSolver(program, detailed=True)
    days = problem.errors.test_days(seed, range(20), problem.periods)
    states, solutions = np.tile(problem.state, (len(days), 1)), []
    for period in range(problem.periods):
        inputs = program.inputs(states, days[:, period], timeline.timetables[period])
        found = solver.solve(inputs, ValueFunction.of([one_curve(random, program.space, 1)]))
        states = program.carry(found.after, timeline.resets[period])
        solutions.append(found.x)
    for values, x in zip(days, np.stack(solutions, axis=1), strict=True):
        table = ledger_of(case, program, case.times, x, np.zeros(len(x))).table
        assert broken_rules(case, table, values) == {}
