"""Bodies in the MuJoCo physics engine: a chassis with mass, on driven wheels, between walls."""

from collections.abc import Sequence

import numpy as np

from mpp_planner.model.arrays import Flags, Floats, bearing, directions, lengths
from mpp_planner.model.base import Base
from mpp_planner.model.errors import InputError
from mpp_planner.simulation.bases import capped
from mpp_planner.workspace.workspace import Workspace

_TIME_STEP = 0.005
_MASS = 320.0  # kilograms for each square metre of radius: 20 kg at 0.25 m
_WHEEL, _AXLE = 0.2, 0.7  # a wheel's radius and its distance from the centre, in robot radii
_FORCE = 1.5  # times what the base's acceleration needs
_RESPONSE = 0.04  # seconds in which a motor's speed loop settles, within its torque
_TOP_SPEED = 0.98  # of the base's: like a real one, it stays a little below its rating
_WALL_THICKNESS = 0.01
_DIFFERENTIAL, _OMNI = (np.pi / 2, -np.pi / 2), (np.pi / 3, np.pi, -np.pi / 3)  # where wheels sit


class Physics:
    """A differential base has two wheels and casters; a holonomic one has three omni wheels."""

    def __init__(self, poses: Floats, bases: Sequence[Base], workspace: Workspace) -> None:
        try:
            import mujoco
        except ImportError:
            raise InputError("physics needs MuJoCo: pip install mujoco") from None
        self._mujoco, self._origin = mujoco, workspace.bounds[0]
        self._model = mujoco.MjModel.from_xml_string(_scene(poses, bases, workspace))
        self._data = mujoco.MjData(self._model)
        names = [f"r{index}" for index in range(len(bases))]
        self._bodies = np.array([self._model.body(name).id for name in names])
        self._freedoms = self._model.body_dofadr[self._bodies][:, None] + np.arange(6)
        self._owners = np.full(self._model.ngeom, -1)
        self._owners[[self._model.geom(name).id for name in names]] = range(len(bases))
        self._speeds = _TOP_SPEED * np.array([base.max_speed for base in bases])
        self._turn_rates = np.array([base.max_turn_rate for base in bases])
        wheels = [
            (k, base.radius, angle) for k, base in enumerate(bases) for angle in _wheels(base)
        ]
        robots, radii, angles = np.array(wheels).T
        self._robots = robots.astype(int)
        rolling = np.column_stack([-directions(angles + np.pi / 2), -_AXLE * radii])
        self._wheel_rates = rolling / (_WHEEL * radii[:, None])  # for each part of a command
        self.poses, self._owed = poses.copy(), 0.0
        self.contacts: set[tuple[int, int]] = set()

    def advance(self, commands: Floats, frozen: Flags, seconds: float) -> None:
        data = self._data
        spins = commands[:, 2].clip(-self._turn_rates, self._turn_rates)
        commands = (
            np.column_stack([capped(commands[:, :2], self._speeds), spins]) * ~frozen[:, None]
        )
        data.ctrl[:] = (self._wheel_rates * commands[self._robots]).sum(axis=1)
        self._owed += seconds
        while self._owed > _TIME_STEP / 2:
            self._owed -= _TIME_STEP
            data.qvel[self._freedoms[frozen]] = 0
            self._mujoco.mj_step(self._model, data)
            pairs = self._owners[data.contact.geom]
            self.contacts.update((a, b) for a, b in np.sort(pairs[pairs.max(axis=1) >= 0]).tolist())
        forward = data.xmat[self._bodies][:, [0, 3]]
        self.poses = np.column_stack([data.xpos[self._bodies, :2] + self._origin, bearing(forward)])


def _wheels(base: Base) -> tuple[float, ...]:
    return _DIFFERENTIAL if base.is_differential else _OMNI


def _scene(poses: Floats, bases: Sequence[Base], workspace: Workspace) -> str:
    origin, height = workspace.bounds[0], max(base.radius for base in bases)
    robots = [
        _robot(f"r{index}", pose[:2] - origin, pose[2], base, height)
        for index, (pose, base) in enumerate(zip(poses, bases))
    ]
    bodies, pairs, motors = ("".join(parts) for parts in zip(*robots))
    return f"""<mujoco>
      <compiler angle="radian"/>
      <option timestep="{_TIME_STEP}" integrator="implicitfast" cone="elliptic" jacobian="sparse"/>
      <default><geom contype="0" conaffinity="0" solref="0.01 1"/><pair solref="0.01 1"/></default>
      <worldbody><geom name="floor" type="plane" size="0 0 1"/>{_walls(workspace, height)}{bodies}
      </worldbody>
      <contact>{pairs}</contact><actuator>{motors}</actuator>
    </mujoco>"""


def _walls(workspace: Workspace, height: float) -> str:
    """A thin box behind each wall segment."""
    tails, heads = workspace.walls[:, :2], workspace.walls[:, 2:]
    middles, angles = (tails + heads) / 2, bearing(heads - tails)
    aside = directions(angles + np.pi / 2) * _WALL_THICKNESS / 2
    aside *= np.where(workspace.contains(middles + aside / 100), -1, 1)[:, None]
    return "".join(
        f'<geom type="box" pos="{x} {y} {height}" euler="0 0 {angle}" conaffinity="1"'
        f' size="{length / 2} {_WALL_THICKNESS / 2} {height}"/>'
        for (x, y), angle, length in zip(
            middles + aside - workspace.bounds[0], angles, lengths(heads - tails)
        )
        if length > 0
    )


def _robot(
    name: str, at: Floats, heading: float, base: Base, height: float
) -> tuple[str, str, str]:
    """Its body, its contacts with the floor, and its motors. The hull is up to `height` high."""
    radius, wheel, mass = base.radius, _WHEEL * base.radius, _MASS * base.radius**2
    # Of a force along its way, an omni base's three wheels pass on as much as one and a half.
    share = mass / (2 if base.is_differential else 1.5)
    torque = _FORCE * base.max_acceleration * share * wheel
    parts, pairs, motors = "", "", ""
    for index, angle in enumerate(_wheels(base)):
        (x, y), part = directions(angle), f"{name}w{index}"
        parts += (
            f'<body pos="{_AXLE * radius * x} {_AXLE * radius * y} 0" zaxis="{x} {y} 0">'
            f'<joint name="{part}" axis="0 0 1" armature="{0.05 * share * wheel**2}"/>'
            f'<geom name="{part}" type="capsule" size="{wheel} {wheel / 20}" mass="{mass / 100}"/>'
            "</body>"
        )
        across = 1.0 if base.is_differential else 0.005  # an omni wheel's rollers run freely
        pairs += f'<pair geom1="floor" geom2="{part}" friction="{across} 1 0 0 0"/>'
        motors += (
            f'<velocity joint="{part}" kv="{share * wheel**2 / _RESPONSE}"'
            f' forcerange="{-torque} {torque}"/>'
        )
    for index, x in enumerate((-_AXLE * radius, _AXLE * radius) * base.is_differential):
        lift = radius / 1000  # so that the driven wheels carry the weight
        parts += (
            f'<geom name="{name}c{index}" type="sphere" size="{wheel / 2}" mass="0"'
            f' pos="{x} 0 {lift - wheel / 2}"/>'
        )
        pairs += f'<pair geom1="floor" geom2="{name}c{index}" friction="0.01 0.01 0 0 0"/>'
    body = (
        f'<body name="{name}" pos="{at[0]} {at[1]} {wheel}" euler="0 0 {heading}"><freejoint/>'
        f'<geom type="cylinder" size="{radius} {wheel / 2}" mass="{mass}"/>'
        f'<geom name="{name}" type="cylinder" size="{radius} {height / 4}" mass="0"'
        f' pos="0 0 {height / 2 - wheel}" contype="1" conaffinity="1"/>{parts}</body>'
    )
    return body, pairs, motors
