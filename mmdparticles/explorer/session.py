"""One tab's conversation: each request changes something, and gets the picture that results."""

import base64
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_points, one_of, whole
from ..render.output import file_content
from ..render.pages.page import as_json
from .ingredients import Ingredient, model_for, target_for
from .live import LiveRun
from .script import python_for
from .settings import MOST_UPLOAD, Settings, without_flags
from .view import LiveView, Showing

_MOST_STEPS = 4  # to a frame


class Opening(NamedTuple):
    """What the command line chose: the first settings, and what "own" stands for as a target and as a model."""

    settings: Settings = Settings()
    own: Mapping[str, Ingredient] = {}


USUAL_OPENING = Opening()


class Session:
    def __init__(self, opening: Opening = USUAL_OPENING) -> None:
        self._own = opening.own
        self._upload: tuple[str, bytes] | None = None
        self.view: LiveView | None = None
        self._begin(opening.settings, None)

    def _begin(self, settings: Settings, upload: tuple[str, bytes] | None) -> list[str]:
        """Start anew. If that fails, the run before goes on untouched."""
        target = target_for(settings, upload, self._own)
        settings, notes = settings.suited_to(target.value.shape[1])
        self.run, self._upload = LiveRun(settings, target, model_for(settings, self._own)), upload
        return [*map(without_flags, self.run.workspace.notes), *notes]

    def _set(self, asked: Any) -> list[str]:
        before = self.run.settings
        settings = before.changed(asked)
        if dataclasses.replace(settings, mode=before.mode, lengthscale=before.lengthscale) != before:
            return self._begin(settings, self._upload)
        if asked:  # and not only a change of what is shown
            self.run.steer(settings)
        return []

    def _receive_file(self, request: dict[str, Any]) -> list[str]:
        try:
            upload = str(request["name"])[:200], base64.b64decode(request["content"], validate=True)
        except (KeyError, TypeError, ValueError):
            raise ValueError("The file did not arrive whole: drop it again.") from None
        if len(upload[1]) > MOST_UPLOAD:
            raise ValueError(
                f"The page takes files of up to {MOST_UPLOAD // 10**6} MB. For larger ones, use mmdparticles flow."
            )
        return self._begin(self.run.settings.changed({"target": "upload", "columns": "", "mode": "anneal"}), upload)

    def _view_for(self, showing: Showing) -> LiveView:
        if self.view is None or (self.view.run, self.view.showing) != (self.run, showing):
            self.view = LiveView(self.run, showing)
        return self.view

    def _act(self, request: Any, showing: Showing) -> dict[str, Any]:
        action = one_of(
            request.get("do"),
            "request",
            ("show", "step", "back", "set", "restore", "reset", "drag", "upload", "download"),
        )
        if action == "step":
            for _ in range(min(whole(request.get("count", 1), "count"), _MOST_STEPS)):
                self.run.advance()
        elif action == "back":
            self.run.back()
        elif action == "set":
            return {"notes": self._set(request.get("settings"))}
        elif action == "restore":
            return {"notes": self._begin(Settings().changed(request.get("settings")), self._upload)}
        elif action == "reset":
            return {"notes": self._begin(self.run.settings, self._upload)}
        elif action == "upload":
            return {"notes": self._receive_file(request)}
        elif action == "download":
            gif = file_content(self._view_for(showing).scene(self.run.moments), ".gif")
            return {"gif": base64.b64encode(gif).decode(), "python": python_for(self.run)}
        elif action == "drag":
            path = as_points(request.get("path"), "path")
            if path.shape != (2, 2):
                raise ValueError("A drag needs a start and an end.")
            view, (start, end) = self._view_for(showing), np.clip(path, 0, 1)
            grabbed = view.near(start) if request.get("grab") else None
            self.run.drag(view.shift(end - start), grabbed, bool(request.get("release")))
            if request.get("playing"):
                self.run.advance()
        return {}

    @one_blas_thread()
    def answer(self, request: Any) -> dict[str, Any]:
        request = request if isinstance(request, dict) else {}
        showing = Showing.asked(request)
        try:
            reply = self._act(request, showing)
        except (ValueError, OSError) as error:
            reply = {"error": without_flags(str(error)[:600])}
        run = self.run
        return reply | {
            "scene": as_json(self._view_for(showing).scene([run.moment()])),
            "step": run.step,
            "settings": dataclasses.asdict(run.settings),
            "lengthscale": run.lengthscale,
            "range": run.lengthscale_range,
        }
