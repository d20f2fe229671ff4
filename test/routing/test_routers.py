from itertools import permutations

import networkx as nx
import numpy as np
import pytest
import shapely

from mpp_planner.embedding.graph import Loop, PebbleGraph
from mpp_planner.embedding.mixed import MixedGraphs
from mpp_planner.model.errors import StageFailed
from mpp_planner.routing import search
from mpp_planner.routing.board import Board
from mpp_planner.routing.motions import schedule_moves
from mpp_planner.routing.moves import CYCLE, SLIDE, TURN
from mpp_planner.routing.schedule import Schedule
from mpp_planner.routing.swap_router import route_by_swaps
from mpp_planner.routing.swap_sequences import swap

from helpers import floor_of, go_on, least_separation, plan_of


def graph_of(edges, loops=()):
    network = nx.Graph(edges)
    for loop in loops:
        nx.add_cycle(network, loop)
    slots = 10 * np.array([[np.cos(k), np.sin(k)] for k in range(len(network))])
    return PebbleGraph.of(slots, [], [Loop(tuple(each)) for each in loops], np.array(network.edges))


def random_pebble_graph(rng):
    """Loops joined by a bridge, a shared edge (Case III) or two shared slots (Case IV)."""
    count = int(rng.integers(3, 7))
    loops, bridges = [list(range(count))], []
    for _ in range(rng.integers(1, 5)):
        old, kind = loops[rng.integers(len(loops))], rng.integers(3)
        new = list(range(count, count + int(rng.integers(3, 6))))
        count += len(new)
        at = int(rng.integers(len(old)))
        if kind == 0:
            bridges.append((old[at], new[0]))
        elif kind == 1:
            new += [old[at], old[at - 1]]
        else:
            new = [new[0], old[at], *new[1:], old[at - 2]]
        loops.append(new)
    return graph_of(bridges, loops)


def replay(graph, starts, moves):
    """Where the robots end, by the rules of the pebble game alone."""
    on = dict(zip(starts.tolist(), range(len(starts))))
    links, lifted = {frozenset(link) for link in graph.links.tolist()}, {}
    for kind, a, b in moves.tolist():
        if kind == TURN:
            slots = graph.loops[a].slots
            lifted = {
                slots[(k + b) % len(slots)]: on.pop(s) for k, s in enumerate(slots) if s in on
            }
        else:
            assert frozenset((a, b)) in links
            lifted[b] = on.pop(a)
        if kind != CYCLE or b not in on:
            assert not lifted.keys() & on.keys()
            on, lifted = on | lifted, {}
    return sorted(on, key=on.get)


def arrangements(graph, robots, rng):
    return (rng.permutation(len(graph.slots))[:robots].astype(np.int32) for _ in range(2))


@pytest.mark.parametrize("seed", range(150))
def test_swaps_solve_any_permutation_with_a_single_vacancy(seed):
    rng = np.random.default_rng(seed)
    graph = random_pebble_graph(rng)
    starts, goals = arrangements(graph, len(graph.slots) - 1, rng)
    assert replay(graph, starts, route_by_swaps(graph, starts, goals, go_on)) == goals.tolist()


@pytest.mark.parametrize("seed", range(40))
def test_swaps_with_any_number_of_vacancies(seed):
    rng = np.random.default_rng(1000 + seed)
    graph = random_pebble_graph(rng)
    starts, goals = arrangements(graph, rng.integers(1, len(graph.slots)), rng)
    moves = route_by_swaps(graph, starts, goals, go_on)
    assert replay(graph, starts, moves) == goals.tolist()
    turns = np.where(moves[:, 0] == TURN, moves[:, 1], -1 - np.arange(len(moves)))
    assert np.diff(turns).all(), "consecutive rotations of one loop are merged"


@pytest.mark.parametrize("seed", range(15))
def test_a_swap_changes_nothing_else_wherever_the_vacancy_is(seed):
    graph = random_pebble_graph(np.random.default_rng(2000 + seed))
    for u, v in graph.links.tolist():
        for vacancy in range(len(graph.slots)):
            board = Board(graph, np.delete(np.arange(len(graph.slots)), vacancy))
            expected = list(board.robot_on)
            expected[u], expected[v] = expected[v], expected[u]
            assert swap(board, u, v) and list(board.robot_on) == expected


@pytest.mark.parametrize("doors", [1, 2])
@pytest.mark.parametrize("lane", [6, 15])
def test_a_pair_at_the_door_of_a_packed_room_passes_beyond_the_lane(doors, lane):
    network = nx.disjoint_union(nx.grid_2d_graph(9, 9), nx.grid_2d_graph(9, 9))
    nx.add_path(network, [4, *range(162, 162 + lane), 85])
    network.add_edge(3 + doors, 162)
    robots = np.array([*range(81), *range(162, 162 + lane)])
    board = Board(graph_of(network.edges), robots)
    expected = list(board.robot_on)
    expected[4], expected[162] = expected[162], expected[4]
    assert swap(board, 4, 162) and list(board.robot_on) == expected


def test_the_nearest_vacancy_is_used():
    board = Board(graph_of(nx.path_graph(9).edges), np.array([1, 2, 3, 4, 5, 6]))
    assert board.vacate(5, ()) and board.moves == [(SLIDE, 6, 7), (SLIDE, 5, 6)]


def by_search(graph, starts, goals, seed=0):
    return search.SearchRouter(graph, starts, goals, go_on).route(seed, go_on)


def test_guidance_shortens_the_way_of_a_crowd():
    floor, moves = floor_of(shapely.box(0, 0, 40, 40) - shapely.box(8, 17, 32, 23)), np.zeros(2)
    graph = MixedGraphs(floor).graph("triangular", go_on)
    for seed in range(3):
        starts, goals = arrangements(graph, len(graph.slots) // 3, np.random.default_rng(seed))
        router = search.SearchRouter(graph, starts, goals, go_on)
        guided = router.route_guided(seed, lambda _: None)
        assert replay(graph, starts, guided) == goals.tolist()
        moves += len(guided), len(router.route(seed, go_on))
    assert moves[0] < 0.95 * moves[1]


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("router", [route_by_swaps, lambda *a: by_search(*a[:3])])
def test_a_t_junction_has_no_loop_but_sorts_a_queue(router, order):
    graph = graph_of([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (3, 6), (6, 7)])
    starts, goals = np.arange(3, dtype=np.int32), np.array(order, np.int32)
    assert replay(graph, starts, router(graph, starts, goals, go_on)) == list(order)


def test_a_corridor_without_a_fork_fails_cleanly():
    ends = np.array([0, 5], np.int32)
    with pytest.raises(StageFailed) as caught:
        by_search(graph_of(nx.path_graph(6).edges), ends, ends[::-1].copy())
    assert sorted(caught.value.robots) == [0, 1]


@pytest.mark.parametrize("seed", range(40))
def test_search_keeps_the_guarantee_with_a_single_vacancy(seed, monkeypatch):
    monkeypatch.setattr(search, "_STALL", 200)
    rng = np.random.default_rng(3000 + seed)
    graph = random_pebble_graph(rng)
    starts, goals = arrangements(graph, len(graph.slots) - 1, rng)
    moves = by_search(graph, starts, goals, seed)
    assert replay(graph, starts, moves) == goals.tolist()


@pytest.mark.parametrize("kind", ["triangular", "square", "rings"])
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_scheduled_moves_run_in_parallel_without_contact(kind, share):
    floor, rng = floor_of(shapely.Point(0, 0).buffer(9.1)), np.random.default_rng(4)
    graph = MixedGraphs(floor).graph(kind, go_on)
    starts, goals = arrangements(graph, int(share * len(graph.slots)), rng)
    moves = by_search(graph, starts, goals)
    schedule = Schedule(graph.slots[starts], floor.extent)
    schedule_moves(schedule, graph, floor.walls, starts, moves, go_on)
    plan = plan_of(*schedule.tracks())
    assert plan.positions(1e9) == pytest.approx(graph.slots[goals])
    assert least_separation(plan) > 2 - 1e-7
    assert plan.makespan < plan.lengths.sum() / 3


@pytest.mark.parametrize("seed", range(40))
def test_a_motion_waits_exactly_as_long_as_it_must(seed):
    rng = np.random.default_rng(seed)
    bend = rng.uniform(0.5, 2.6)
    first = np.array([[10, 20], [10 + rng.uniform(14, 20), 20]])
    second = 20 + np.outer([-3 / np.sin(bend), 3 / np.sin(bend)], [np.cos(bend), np.sin(bend)])
    schedule = Schedule(np.array([first[0], second[0]]), np.array([[0.0, 0], [40, 40]]))
    for robot, path in enumerate([first, second]):
        schedule.together(np.array([robot], np.int32), path[None].astype(float))
    assert least_separation(plan_of(*schedule.tracks())) == pytest.approx(2, abs=1e-5)
