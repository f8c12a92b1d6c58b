"""One tab's conversation: each request changes something, and gets the picture that results."""

import base64
import dataclasses
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_points, one_of, whole
from ..render.output import save_scene
from ..render.pages.page import as_json
from ..witness.kernels import KERNELS
from .live import LiveRun
from .script import python_for
from .settings import MODELS, MOST_UPLOAD, Settings, target_for, without_flags
from .view import SIDES, LiveView, Showing

_MOST_STEPS = 4  # to a frame


class Session:
    def __init__(self) -> None:
        self._upload: tuple[str, bytes] | None = None
        self._begin(Settings(), None)

    def _begin(self, settings: Settings, upload: tuple[str, bytes] | None) -> list[str]:
        """Start anew. If that fails, the run before goes on untouched."""
        points, code = target_for(settings, upload)
        notes, suited = [], MODELS[points.shape[1]]
        if settings.model not in suited:
            notes.append(
                f"{settings.model} does not suit a target in {points.shape[1]}-D, so the model is {suited[0]}."
            )
            settings = dataclasses.replace(settings, model=suited[0])
        large = settings.model == "network" or (settings.model == "warp" and settings.knots ** points.shape[1] > 64)
        if settings.method == "ngd" and (large or not KERNELS[settings.kernel].curvature):
            notes.append("NGD needs a smooth kernel, and is too slow to watch for a large model, so the method is PGD.")
            settings = dataclasses.replace(settings, method="pgd")
        run = LiveRun(settings, points)
        self.run, self._view, self.code, self._upload = run, LiveView(run), code, upload
        return [*map(without_flags, run.workspace.notes), *notes]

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

    def _gif(self, showing: Showing) -> str:
        self.run.moment()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "run.gif"
            save_scene(self._view.scene(self.run.moments, showing), [path])
            return base64.b64encode(path.read_bytes()).decode()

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
            return {"gif": self._gif(showing), "python": python_for(self.run, self.code)}
        elif action == "drag":
            path = as_points(request.get("path"), "path")
            if path.shape != (2, 2):
                raise ValueError("A drag needs a start and an end.")
            start, end = np.clip(path, 0, 1)
            self.run.drag(start, end, bool(request.get("grab")), bool(request.get("release")))
            if request.get("playing"):
                self.run.advance()
        return {}

    @one_blas_thread()
    def answer(self, request: Any) -> dict[str, Any]:
        request = request if isinstance(request, dict) else {}
        panel = next((name for name in SIDES if name == request.get("panel")), "both")
        showing = Showing(
            bool(request.get("heat", True)), bool(request.get("arrows", True)), panel, bool(request.get("narrow"))
        )
        try:
            reply = self._act(request, showing)
        except (ValueError, OSError) as error:
            reply = {"error": without_flags(str(error)[:600])}
        run = self.run
        return reply | {
            "scene": as_json(self._view.scene([run.moment()], showing)),
            "settings": dataclasses.asdict(run.settings),
            "lengthscale": run.lengthscale,
            "range": run.lengthscale_range,
        }
