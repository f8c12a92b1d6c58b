"""One tab's conversation: each request changes something, and gets the picture that results."""

import base64
import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._blas import one_blas_thread
from .._checks import as_points, one_of, whole
from ..models.failures import failure_notes, watching_failures
from ..render.output import file_content
from ..render.pages.page import as_json
from .ingredients import Ingredient, model_for, target_for, with_stand_ins
from .live import LiveRun
from .script import python_for
from .settings import MOST_UPLOAD, Settings
from .view import LiveView, Showing
from .wording import for_the_page, refusal_of_a_file

_MOST_STEPS = 4  # to a frame
_MOST_LETTERS = 600  # of an error


class Opening(NamedTuple):
    """What the command line chose: the first settings, and what "own" stands for as a target and as a model."""

    settings: Settings = Settings()
    own: Mapping[str, Ingredient] = {}


USUAL_OPENING = Opening()


class Session:
    def __init__(self, opening: Opening = USUAL_OPENING) -> None:
        self._own = opening.own
        self._upload: tuple[str, bytes] | None = None
        self._refused: tuple[str, bytes] | None = None  # a table that may yet be read with other columns
        self._awaits_file = False  # whether the settings came from an address whose file is missing
        self.view: LiveView | None = None
        self._begin(opening.settings, None)

    def _begin(self, settings: Settings, upload: tuple[str, bytes] | None) -> list[str]:
        """Start anew. If that fails, the run before goes on untouched."""
        target = target_for(settings, upload, self._own)
        settings, notes = settings.suited_to(target.value.shape[1])
        self.run, self._upload = LiveRun(settings, target, model_for(settings, self._own)), upload
        self._refused = None
        return [*(for_the_page(note, self._columns_box) for note in self.run.workspace.notes), *notes]

    @property
    def _columns_box(self) -> bool:
        """Whether there is an uploaded table whose columns can be chosen."""
        is_table = self.run.settings.target == "upload" and self.run.ingredients[0].value.kind == "table"
        return is_table or self._refused is not None

    def _restore(self, asked: Any) -> dict[str, Any]:
        """Start from an address or a preset. What cannot be had costs none of the other settings."""
        wished, faults = Settings().changed_where_possible(asked)
        settings, missing = with_stand_ins(wished, self._upload is not None, self._own)
        notes = self._begin(settings, self._upload)
        self._awaits_file = wished.target == "upload" and self._upload is None
        if faults or missing:
            return {"notes": notes, "error": " ".join(faults + missing)[:_MOST_LETTERS]}
        return {"notes": notes}

    def _set(self, asked: Any) -> list[str]:
        before = self.run.settings
        settings = before.changed(asked)
        if self._refused and "columns" in asked:
            return self._open(self._refused, settings.columns)
        if "mode" in asked and settings.mode == "hold" and not settings.lengthscale:
            # Held where it stands, to the digits that the page shows. As a setting, it outlasts this run.
            settings = dataclasses.replace(settings, lengthscale=float(f"{self.run.lengthscale:.3g}"))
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
        if self._awaits_file:
            self._awaits_file = False
            with contextlib.suppress(ValueError):  # it is another file, without the address's columns
                return self._begin(self.run.settings.changed({"target": "upload"}), upload)
        return self._open(upload, columns="")

    def _open(self, upload: tuple[str, bytes], columns: str) -> list[str]:
        settings = self.run.settings.changed({"target": "upload", "columns": columns, "mode": "anneal"})
        try:
            return self._begin(settings, upload)
        except ValueError as error:
            self._refused = upload if columns or "--columns" in str(error) else None
            raise ValueError(refusal_of_a_file(str(error), self._refused is not None)) from None

    def _view_for(self, showing: Showing) -> LiveView:
        if self.view is None or (self.view.run, self.view.showing) != (self.run, showing):
            self.view = LiveView(self.run, showing)
        return self.view

    def _step(self, count: int) -> dict[str, Any]:
        """Go on, and say once in a run if a model of the user's own fails."""
        with watching_failures():
            for _ in range(count):
                self.run.advance()
            notes = failure_notes()
        if not notes or self.run.has_failed:
            return {}
        self.run.has_failed = True
        return {"notes": notes}

    def _act(self, request: Any, showing: Showing) -> dict[str, Any]:
        action = one_of(
            request.get("do"),
            "request",
            ("show", "step", "back", "set", "restore", "reset", "drag", "upload", "download"),
        )
        if action == "step":
            return self._step(min(whole(request.get("count", 1), "count"), _MOST_STEPS))
        if action == "back":
            self.run.back()
        elif action == "set":
            return {"notes": self._set(request.get("settings"))}
        elif action == "restore":
            return self._restore(request.get("settings"))
        elif action == "reset":
            return {"notes": self._begin(self.run.settings, self._upload)}
        elif action == "upload":
            return {"notes": self._receive_file(request)}
        elif action == "download":
            full_size = Showing.asked(request | {"width": None})
            gif = file_content(LiveView(self.run, full_size).scene(self.run.moments), ".gif")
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
            reply = {"error": for_the_page(str(error), self._columns_box)[:_MOST_LETTERS]}
        run = self.run
        return reply | {
            "scene": as_json(self._view_for(showing).scene([run.moment()])),
            "step": run.step,
            "settings": dataclasses.asdict(run.settings),
            "lengthscale": run.lengthscale,
            "range": run.lengthscale_range,
            "hasFile": self._upload is not None,
            "hasColumns": self._columns_box,
        }
