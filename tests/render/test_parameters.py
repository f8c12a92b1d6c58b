"""The parameters view, against direct NumPy; the notes on the condition; and a comparison's quiet default."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mmdparticles as mp
from mmdparticles.cli.main import main
from mmdparticles.descent.recording import readings
from mmdparticles.render.picture.colours import INK, METHOD_COLOURS
from mmdparticles.render.picture.look import Look
from mmdparticles.witness.target import Target

MIX = np.array([[1.0, 0.6], [0.5, 5.0]])  # how each parameter shifts the cloud
DATA = np.random.default_rng(1).normal(size=(40, 2)) * [1, 6] + [2, 9]
LENGTHSCALE = 2.0
HELD = {"lengthscale": LENGTHSCALE, "anneal": False, "lockstep": True, "standardise": True}


def shifting(mix=MIX):
    """The Jacobian is `mix`, for every particle."""
    bounds = [(-9, 9)] * mix.shape[1]
    return mp.Model(lambda theta, z: z + mix @ theta, lambda rng, n: rng.normal(size=(n, 2)), bounds)


def force(run, step):
    """−∇f at GD's particles, in working units."""
    particles = run.frames["gd"][step] / run.scales

    def pull(towards):
        offsets = towards[None] - particles[:, None]
        kernel = np.exp(-np.square(offsets).sum(axis=2) / (2 * LENGTHSCALE**2))
        return (kernel[..., None] * offsets).mean(axis=1) / LENGTHSCALE**2

    return pull(DATA / run.scales) - pull(particles)


def panels(run, **options):
    return run._scene(replace(Look.checked(view="parameters", **options), still=True)).panels


def drawn(panel, kind, method=None):
    colour = METHOD_COLOURS[method] if method else INK
    return next(layer.at(0) for layer in panel.layers if (layer.kind, layer.colour) == (kind, colour))


@pytest.fixture(scope="module")
def two():
    return mp.compare(shifting(), DATA, 30, 6, ridge=0.01, methods="gd,pgd", **HELD)


def test_the_ellipse_and_both_arrows(two):
    jacobian = MIX / two.scales[:, None]
    matrix = jacobian.T @ jacobian
    downhill = jacobian.T @ force(two, 3).mean(axis=0)
    wanted = np.array([downhill / np.linalg.eigvalsh(matrix)[1], np.linalg.solve(matrix + 0.01 * np.eye(2), downhill)])
    landscape, pgd_motion, gd_motion, *_ = panels(two, at=3)
    theta = two.history["gd"]["theta"][3]

    on_ellipse = np.linalg.norm((drawn(landscape, "line") - theta) @ jacobian.T, axis=1)
    np.testing.assert_allclose(on_ellipse, on_ellipse[0], rtol=1e-6)

    magnified = on_ellipse[0] / np.linalg.norm(wanted @ jacobian.T, axis=1).max()
    arrows = np.array([drawn(landscape, "arrows", method)[:2] for method in ("gd", "pgd")])
    np.testing.assert_allclose(arrows[:, 0], [theta, theta])
    np.testing.assert_allclose(arrows[:, 1] - theta, magnified * wanted, rtol=2e-3)

    motions = np.array(
        [np.diff(drawn(*one)[:2], axis=0)[0] for one in [(gd_motion, "arrows", "gd"), (pgd_motion, "arrows", "pgd")]]
    )
    expected = wanted @ MIX.T
    np.testing.assert_allclose(motions / np.abs(motions).max(), expected / np.abs(expected).max(), atol=2e-3)


def test_gds_arrow_is_the_step_that_it_took(two):
    arrow = np.diff(drawn(panels(two, at=3)[0], "arrows", "gd")[:2], axis=0)[0]
    step = np.diff(two.history["gd"]["theta"][3:5], axis=0)[0]
    np.testing.assert_allclose(arrow / np.linalg.norm(arrow), step / np.linalg.norm(step), atol=1e-6)


@pytest.mark.parametrize("model", ["affine", mp.models.get("warp", knots=2)], ids=["affine", "warp"])
def test_the_eigenvalues_and_the_shares(model):
    run = mp.compare(model, DATA, 30, 2, ridge=0.02, methods="gd,pgd", **HELD)
    built = mp.models.get("affine").for_dimension(2) if model == "affine" else model.for_dimension(2)
    rows = (built.jacobian(run.theta["gd"], run.latents) / run.scales[:, None]).reshape(60, -1) / 30**0.5
    motions, singular, _ = np.linalg.svd(rows * built.column_units(run.scales), full_matrices=False)
    projection = rows @ np.linalg.solve(rows.T @ rows + 0.02 * np.eye(rows.shape[1]), rows.T)
    eigenvalues, shares, *_ = panels(run)
    np.testing.assert_allclose(drawn(eigenvalues, "line")[:, 1], singular**2, rtol=1e-6)
    np.testing.assert_allclose(drawn(shares, "line", "gd")[:, 1], 100 * singular**2 / singular[0] ** 2, rtol=1e-6)
    by_pairs = np.diag(motions.T @ projection @ motions).reshape(-1, 2).sum(axis=1)  # a warp's eigenvalues come twice
    np.testing.assert_allclose(drawn(shares, "line", "pgd")[:, 1].reshape(-1, 2).sum(axis=1), 100 * by_pairs, rtol=1e-6)


def test_a_reopened_or_pickled_run_needs_no_code(two, tmp_path):
    reopened = mp.load(two.save(tmp_path / "run.npz"))
    np.testing.assert_array_equal(drawn(panels(reopened)[0], "line"), drawn(panels(two)[0], "line"))
    assert reopened.save(tmp_path / "why.html", view="parameters", frames=3).stat().st_size
    run = mp.compare("affine", DATA, 10, 1)
    assert panels(pickle.loads(pickle.dumps(run)))[0].title == panels(run)[0].title


def test_nothing_is_simulated_for_the_view_until_it_is_drawn():
    calls = []
    model = mp.Model(
        lambda theta, z: calls.append(0) or z + theta, lambda rng, n: rng.normal(size=(n, 2)), [(-9, 9)] * 2
    )
    mp.compare(model, DATA, 10, 2, methods="gd")
    assert len(calls) < 15 * 15  # the nodes of the coarsest map


def test_two_parameters_that_may_move_are_two():
    run = mp.compare("student-t", DATA[:, 0], 20, 2, bounds=[(-5, 5), (1, 1), (0.5, 9)], methods="pgd")
    landscape = panels(run)[0]
    assert (landscape.x.label, landscape.y.label) == (run.names[0], run.names[2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: mp.compare("exponential", np.abs(DATA[:, 0]), 20, 2, methods="ngd"),
        lambda: mp.compare("normal-mixture", DATA, 20, 2, force="sliced"),
        lambda: mp.compare(shifting(np.array([[1.0, 0], [2, 0]])), DATA, 10, 2, methods="gd"),
        lambda: mp.compare("affine", "helix", 20, 2, step_size=0.5, fresh=True, methods="pgd"),
    ],
    ids=["one parameter", "a mixture", "singular", "three columns"],
)
def test_every_frame_is_finite(make):
    scene = make()._scene(Look.checked(view="parameters", frames=3))
    shown = [layer.at(frame) for panel in scene.panels for layer in panel.layers for frame in range(3)]
    assert not any(np.isinf(values).any() for values in shown)
    assert not any("nan" in panel.title_at(frame) for panel in scene.panels for frame in range(3))


def test_a_reopened_ladders_rung(tmp_path):
    ladder = mp.load(mp.ladder("two-scales", (0, 2), 20, 2).save(tmp_path / "ladder.npz"))
    assert len(drawn(panels(ladder[-1])[0], "line")) == ladder.parameters[-1]
    assert panels(ladder[0])[0].x.label == ladder[0].names[0]
    with pytest.raises(ValueError, match=r"ladder\[-1\]"):
        panels(ladder)


def test_refusals(two):
    with pytest.raises(ValueError, match="known only by its products"):
        panels(mp.compare("network", DATA, 10, 1, methods="gd"))
    with pytest.raises(ValueError, match="no parameter moves a particle"):
        panels(mp.compare(shifting(np.zeros((2, 3))), DATA, 10, 1, methods="gd"))
    with pytest.raises(ValueError, match="earlier release"):
        panels(mp.load(Path(__file__).parents[1] / "stored" / "format-2-245de66-compare.npz"))
    with pytest.raises(ValueError, match="whole comparison"):
        panels(two["pgd"])
    with pytest.raises(ValueError, match="leave out layers"):
        panels(two, layers="grid")


@pytest.mark.parametrize(("command", "reason"), [("compare network", "products"), ("flow", "whole comparison")])
def test_a_command_refuses_before_it_computes(command, reason, tmp_path, capsys):
    assert main([*command.split(), "ring", "--view", "parameters", "-o", str(tmp_path / "why.gif")]) == 2
    assert reason in capsys.readouterr().err
    assert not list(tmp_path.glob("*.npz"))  # in which a run that was made would be kept


@pytest.mark.parametrize(
    ("mix", "expected"),
    [
        (np.diag([1.0, 11]), ["from 1 to 121"]),
        (np.diag([1.0, 9]), []),
        (np.array([[1, 1], [1, 1.01]]), []),  # a tilt, which no units mend
        (np.diag([3.0, 3]), ["coincide"]),
    ],
)
def test_the_notes_on_the_condition(mix, expected):
    notes = mp.compare(shifting(mix), DATA, 10, 2, lengthscale=9, methods="gd,pgd").notes
    found = [note for note in notes if "JᵀJ" in note]
    assert len(found) == len(expected)
    assert all(part in note for part, note in zip(expected, found, strict=True))


def test_a_default_comparison_has_two_charts_and_never_reads_r(monkeypatch):
    monkeypatch.delattr(readings, "residual")
    run = mp.compare("affine", "moons", 20, 3)
    scene = run._scene(Look(still=True))
    mmd, gap = scene.panels[scene.clouds : -1]
    assert (mmd.title, gap.title) == ("MMD at the final ℓ", "Gap to the free twins")
    written = [float(word.text.split()[1]) for word in mmd.words(0)]
    assert written == pytest.approx(np.sqrt(list(run.mmd2.values())), rel=0.006)


def test_kept_and_lost_add_up_to_the_force_in_use():
    run = mp.compare(
        "affine", "moons", 20, 3, force=lambda points, *_: np.full(points.shape, [0.3, 0.4]) * np.sign(points)
    )
    chart = run["pgd"]._scene(Look(still=True)).panels[-2]
    kept, lost = (layer.at(0)[:, 1] for layer in chart.layers[:2])
    np.testing.assert_allclose(np.hypot(kept, lost), 0.5)


@pytest.mark.parametrize("target", ["moons", "two-scales"])
@pytest.mark.parametrize("options", [{}, {"title": ""}, {"view": "parameters"}])
def test_no_two_entries_of_a_key_look_alike(target, options):
    key = mp.compare("warp", target, 20, 2)._scene(Look.checked(frames=2, **options)).panels[-1].layers
    assert len({(layer.kind, layer.colour) for layer in key}) == len(key) > 2


def test_a_picture_measures_few_rows_and_its_caption_is_exact(monkeypatch):
    run = mp.flow("moons", 20, 400)
    sums = []
    witness_at = Target.witness_at
    monkeypatch.setattr(Target, "witness_at", lambda *given, **more: sums.append(0) or witness_at(*given, **more))
    scene = run._scene(Look(frame_count=20))
    captions = [scene.caption(frame).split() for frame in range(20)]
    assert 0 < len(sums) < 100
    expected = np.sqrt(run.history["mmd2"][[int(words[1]) for words in captions]])
    assert [float(words[-1]) for words in captions] == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("size", [(100, 100), (300, 200), (100, 900), (900, 100), (500, 640), "1.5in", "3.25in", "7in"])
@pytest.mark.parametrize("at", [None, range(6)])
def test_every_panel_has_room(two, size, at):
    assert all(min(panel.box[2:]) >= 30 for panel in panels(two, size=size, at=at) if panel.framed)
