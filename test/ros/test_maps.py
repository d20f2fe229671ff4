import array
from pathlib import Path

import numpy as np
import shapely
from nav_msgs.msg import OccupancyGrid
from PIL import Image

from mpp_planner.fleet.codes import Code
from mpp_planner.model.arrays import rotated
from mpp_planner.model.occupancy import Occupancy
from mpp_planner.ros.messages import grid_message

from helpers import room_grid
from world import ROOM

ONE, ACROSS = {"a": (0.5, 2)}, {"a": (5.5, 2)}


def with_block(left, bottom, right, top, value=100):
    grid = room_grid()
    grid[round(20 * bottom) : round(20 * top), round(20 * left) : round(20 * right)] = value
    return grid


def change_map(world, grid):
    """With the clock paused, so that the change falls at a known place."""
    world.paused, before = True, world.log.read_text().count("new map")
    world.publish_map(grid)
    world.until(lambda: world.log.read_text().count("new map") > before)


def test_a_volatile_map(start):
    world = start(ONE, mapped=False, ready=False)
    world.until_said("waiting for the map")
    publisher = world.create_publisher(OccupancyGrid, "map", 1)
    world.until(publisher.get_subscription_count)
    while "waiting for the map" in world.message:
        publisher.publish(grid_message(Occupancy(room_grid(), 0.05), "map"))
        world.run_for(0.5)
    world.wait_until_ready(0)
    assert world.plan_fleet(ACROSS).error_code == Code.NONE


def test_a_missing_map_is_named_before_a_missing_pose(start):
    world = start(ONE, mapped=False, ready=False)
    world.silent.add("a")
    world.until_said("waiting for the pose of a")
    assert world.plan_fleet(ACROSS).error_code == Code.NO_MAP


def test_the_same_map_again_and_a_harmless_change_interrupt_nothing(start):
    world = start(ONE)
    world.set_off(ACROSS)
    for _ in range(4):
        world.publish_map(room_grid())
        world.run_for(0.5)
    change_map(world, with_block(3, 3, 4, 4))
    world.paused = False
    world.assert_arrives(ACROSS)
    log = world.log.read_text()
    assert log.count("new map") == 2 and log.count("planned in") == 1


def test_a_new_wall_on_the_path_is_driven_around(start):
    world = start(ONE)
    world.set_off(ACROSS)
    change_map(world, with_block(3, 1, 3.5, 3))
    world.until_said("the map has changed, and blocks the path of a")
    world.paused = False
    world.assert_arrives(ACROSS, ROOM - shapely.box(3, 1, 3.5, 3))


def test_a_new_wall_that_seals_the_goal_off_stops_the_fleet(start):
    world = start(ONE)
    world.set_off(ACROSS)
    change_map(world, with_block(3, 0, 3.05, 4))
    world.until_said("blocks the path of a")
    world.paused = False
    world.until_said("the goal of a is unreachable")
    world.until(lambda: world.values["state"] == "failed")
    assert world.fleet.poses[0, 0] < 2.7
    world.assert_ends_with_zero()


def test_a_rotated_origin_free_borders_and_walls_of_value_70(start):
    world, origin = start(ONE, mapped=False, ready=False), (10.0, -3.0, 2.0)
    world.publish_map(with_block(3, 0, 3.2, 3, value=70), origin)
    world.wait_until_ready(0)

    def on_map(*place):
        return rotated(np.array(place), origin[2]) + origin[:2]

    (path,) = world.plan_fleet({"a": on_map(5, 1)}, [on_map(1, 1)]).paths
    points = np.array([(each.pose.position.x, each.pose.position.y) for each in path.poses])
    way = shapely.LineString(rotated(points - origin[:2], -origin[2]))
    assert way.distance((ROOM - shapely.box(3, 0, 3.2, 3)).boundary) > 0.3 - 1e-6
    assert world.plan_fleet({"a": on_map(5.9, 1)}, [on_map(1, 1)]).error_code == Code.GOAL_OCCUPIED


def test_bad_grids_are_refused_and_the_last_good_one_is_kept(start):
    def change(**values):
        return lambda message: [setattr(message.info, *item) for item in values.items()]

    def empty(message):
        message.info.width, message.data = 0, array.array("b")

    world = start(ONE)
    for alter, words in [
        (change(width=119), "119 by 80 cells, but holds 9600"),
        (change(resolution=0.0), "resolution must be"),
        (empty, "must have rows and columns"),
        (change(width=10**6, height=10**6), "too many map cells"),
        (change(resolution=50.0), "in metres"),
        (lambda message: setattr(message.header, "frame_id", "odom"), "its frame is 'odom'"),
    ]:
        world.publish_map(room_grid(), alter=alter)
        world.until_said(words)
        assert world.plan_fleet(ACROSS).error_code == Code.NONE


def test_a_map_refused_at_one_radius_is_tried_again_at_the_next(start):
    world = start(ONE, robot_radius=0.001, ready=False)
    world.until_said("the map was refused")
    assert world.set_parameter("robot_radius", 0.25) == ""
    world.wait_until_ready(0)
    assert world.plan_fleet(ACROSS).error_code == Code.NONE


def test_a_map_file_is_served_and_its_yaw_can_be_ignored(start):
    Image.fromarray(np.full((80, 120), 254, np.uint8)).save("room.png")
    keys = "resolution: 0.05, origin: [0, 0, 2], free_thresh: 0.2, occupied_thresh: 0.65"
    Path("room.yaml").write_text(f"{{image: room.png, {keys}}}")
    world = start(ONE, mapped=False, map_file="room.yaml")
    assert "set use_map_yaw to false" in world.log.read_text()
    assert world.plan_fleet(ACROSS).error_code == Code.START_OUTSIDE_MAP
    assert world.set_parameter("use_map_yaw", False) == ""
    assert world.plan_fleet(ACROSS).error_code == Code.NONE
