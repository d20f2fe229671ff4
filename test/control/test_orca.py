import numpy as np
import pytest
import shapely

from mpp_planner.control.orca import Orca

from helpers import scatter


def filtered(orca, places, velocities, wishes, driven=1, heading=np.nan):
    each = np.ones(len(places))
    state = (np.array(rows, float) for rows in (places, velocities, wishes))
    driven = (each * driven).astype(np.uint8)
    return orca.filter(*state, driven, 0.25 * each, 0.25 * each, heading * each)


@pytest.mark.parametrize("seed", range(40))
def test_agrees_with_rvo2(seed):
    pyrvo = pytest.importorskip("pyrvo", reason="pyrvo has no build for this Python")
    rng, count, horizon = np.random.default_rng(seed), 5, 1.5
    places = scatter(shapely.box(0, 0, 5, 5), count, 0.4, rng)
    velocities, wishes = rng.uniform(-0.4, 0.4, (count, 2)), rng.uniform(-1, 1, (count, 2))
    reference = pyrvo.RVOSimulator()
    reference.set_time_step(0.05)
    for index, (place, velocity, wish) in enumerate(zip(places, velocities, wishes)):
        reference.add_agent(
            list(place), 2 * (0.25 + horizon), 10, horizon, horizon, 0.25, 1.0, list(velocity)
        )
        reference.set_agent_pref_velocity(index, list(wish))
    reference.do_step()
    expected = [reference.get_agent_velocity(k).to_tuple() for k in range(count)]
    orca = Orca(None, 0.25, 1.0, horizon, may_push=True)
    found = filtered(orca, places, velocities, wishes)
    assert found == pytest.approx(np.array(expected), abs=2e-4)


def test_a_wall_turns_a_holonomic_robot_aside_and_slows_a_differential_one():
    orca = Orca(np.array([[1.0, -9, 1, 9]]), 0.25, 1.0, 1.0)
    state = [[0.5, 0]], [[0, 0]], [[0.6, 0.6]]
    assert filtered(orca, *state)[0] == pytest.approx([0.25, 0.6])
    assert filtered(orca, *state, heading=np.pi / 4)[0] == pytest.approx([0.25, 0.25])


def test_a_standing_robot_dodges_one_that_rushes_at_it_only_if_it_may_be_pushed():
    state = [[0, 0], [0.7, 0.05]], [[0, 0], [-1, 0]], [[0, 0], [-1, 0]]
    pushed, left = (filtered(Orca(None, 0.25, 1.0, 1.0, may), *state)[0] for may in (True, False))
    assert np.hypot(*pushed) > 0.2 and not left.any()


def test_a_robot_that_is_not_driven_is_never_run_into():
    orca = Orca(None, 0.25, 1.0, 0.3)
    places, velocities = np.array([[0.0, 0.05], [2, 0]]), np.zeros((2, 2))
    for _ in range(200):
        velocities = filtered(orca, places, velocities, [[1, 0], [1, 0]], driven=[1, 0])
        places = places + 0.05 * velocities
        assert np.hypot(*(places[0] - places[1])) > 0.5 - 1e-9
    assert places[0, 0] > 3 and places[1].tolist() == [2, 0]
