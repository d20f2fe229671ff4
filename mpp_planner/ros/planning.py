"""Carries the supervisor's requests to the planning process, and keeps that process alive."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.node import Node

from mpp_planner.fleet.codes import Code, Refusal
from mpp_planner.fleet.supervisor import Supervisor
from mpp_planner.model.plan import Plan
from mpp_planner.replanning.requests import BatchRequest
from mpp_planner.ros.background import Background
from mpp_planner.ros.maps import Maps
from mpp_planner.ros.parameters import Parameters
from mpp_planner.ros.worker import Worker

_OVERTIME = 5.0  # seconds past the time limit, after which the process is taken to hang
_MAP_PATIENCE = 1.0  # a stream of new maps must not starve a request: then the last one serves


class Planning:
    """Nothing here blocks. `show_graph` is given the serialised markers of each new graph."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        supervisor: Supervisor,
        maps: Maps,
        background: Background,
        show_graph: Callable[[bytes], None],
    ) -> None:
        self._node, self._parameters, self._supervisor = node, parameters, supervisor
        self._maps, self._background, self._show_graph = maps, background, show_graph
        self._worker = Worker()
        self.paths: WeakKeyDictionary[Plan, dict[str, bytes]] = WeakKeyDictionary()
        self.trouble = ""  # what last went wrong with the process; empty once it has served again
        self._deadline = math.inf  # of the job under way
        self._overruns = 0
        self._failure: Refusal | None = None
        self._prepared: object = None
        self._proposed_at: float | None = None

    def tick(self) -> None:
        supervisor, now = self._supervisor, time.monotonic()
        self._watch_worker(now)
        self._worker.set_cancelled(supervisor.is_cancelling)
        self._proposed_at = (self._proposed_at or now) if supervisor.proposal else None
        if self._deadline < math.inf:
            return
        may_wait = supervisor.survey is None or now < (self._proposed_at or now) + _MAP_PATIENCE
        if self._proposed_at and may_wait and not self._maps.is_current:
            return
        request, frame = supervisor.request(), self._parameters.settings.global_frame
        if isinstance(request, BatchRequest):
            stamp = self._node.get_clock().now().nanoseconds
            self._submit(self._planned, "plan", request, self._proposed_at or now, frame, stamp)
        elif request:
            self._submit(self._routed, "route", request)
        elif supervisor.survey and self._maps.is_current and self._parameters.bases:
            wanted = supervisor.survey.site.map, self._parameters.version, supervisor.is_active
            if self._prepared not in (wanted, (*wanted[:2], False)):
                self._prepared, bases = wanted, list(self._parameters.bases.values())
                self._submit(self._map_prepared, "prepare", bases, frame, not supervisor.is_active)

    def close(self) -> None:
        self._worker.close()

    def _watch_worker(self, now: float) -> None:
        if now > self._deadline:
            self._overruns += 1
            code, what = Code.TIMEOUT, "did not answer in time"
        elif not self._worker.is_alive:
            code, what = Code.UNKNOWN, "has ended"
        else:
            return
        self._failure = Refusal(code, f"the planning process {what}, and was restarted")
        self._report(str(self._failure))
        self._worker.restart()
        self._prepared = None
        self._background.poll()

    def _submit(self, then: Callable[[Any], None], job: str, *arguments: Any) -> None:
        assert self._supervisor.survey is not None
        # A map may need longer than a short time limit allows, so each overrun doubles the wait.
        seconds = (self._parameters.settings.time_limit + _OVERTIME) * 2**self._overruns
        self._deadline, self._failure = time.monotonic() + seconds, None
        future = self._worker.submit(job, self._supervisor.survey.site, *arguments)
        self._background.watch(future, partial(self._finished, then))

    def _finished(self, then: Callable[[Any], None], result: Future[Any]) -> None:
        self._deadline = math.inf
        if self._failure or result.cancelled():
            then(self._failure)
        elif error := result.exception():
            then(Refusal.of(error))
        else:
            self._overruns, self.trouble = 0, ""
            then(result.result())

    def _routed(self, reply: Any) -> None:
        self._supervisor.answer(reply)

    def _planned(self, delivery: Any) -> None:
        if isinstance(delivery, Refusal):
            self._supervisor.answer(delivery)
            return
        self.paths[delivery.plan] = delivery.paths
        if delivery.graph_markers is not None:
            self._show_graph(delivery.graph_markers)
        self._supervisor.answer(delivery.plan)

    def _map_prepared(self, markers: bytes | Refusal | None) -> None:
        if isinstance(markers, bytes):
            self._show_graph(markers)
        elif markers and markers is not self._failure:
            self._report(f"preparing the map failed: {markers}")
            if markers.code == Code.UNKNOWN:  # such as out of memory, which a restart frees
                self._worker.restart()

    def _report(self, trouble: str) -> None:
        self.trouble = trouble
        self._node.get_logger().error(trouble)
