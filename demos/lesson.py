"""A lesson in one page that needs no Python: from a kernel to the paper's idea, with a player at each step.

The page is self-contained, so any web server will do. Change the words or the runs below to make it your own.
"""

import html
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mmdparticles as mp

WIDE, NARROW = (880, 520), (400, 620)  # each player comes in two shapes, and the screen chooses


class Step(NamedTuple):
    heading: str
    text: str
    equation: str
    picture: dict[str, Any]  # options of `save`
    question: str
    answer: str


def runs() -> dict[str, Any]:
    """What each step plays."""
    blob = mp.GaussianMixture([[0.0, 0.0]], 0.04)
    angles = 2.4 * np.arange(60)
    scattered = np.linspace(0.3, 2.6, 60)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    held = {
        f"ℓ = {size}": mp.flow(blob, scattered, 60, lengthscale=size, anneal=False, step_size=0.25 * size**2)
        for size in (0.3, 1.5)
    }
    beside = np.random.default_rng(0).normal([-0.5, 1.0], 0.4, (150, 2))
    return {
        "kernel": mp.side_by_side(held),
        "witness": mp.flow("blob", beside, 120, lengthscale=mp.schedules.exponential(2, 0.99, 0.8), step_size=0.6),
        "flow": mp.flow("moons", 300),
        "shrinking": mp.side_by_side(
            {
                "ℓ held at 0.1": mp.flow("ring", 200, lengthscale=0.1, anneal=False),
                "ℓ shrinks to 0.1": mp.flow("ring", 200, lengthscale=0.1),
            }
        ),
        "projection": mp.compare(mp.models.get("warp", knots=3), "moons", 300, 150, lockstep=True)["pgd"],
        "ladder": mp.ladder("ring", particles=300),
    }


STEPS = {
    "kernel": Step(
        "The kernel: how far a particle can feel",
        "A kernel says how alike two points are: 1 if they coincide, and nearly 0 once they are a few lengthscales ℓ "
        "apart. Here the same particles are drawn to a small grey target. With the short lengthscale, the far ones "
        "feel nothing of it and come no closer. With the long one, every particle is drawn in.",
        "k(x, y) = exp(−‖x − y‖² / 2ℓ²)",
        {
            "title": "A short and a long lengthscale",
            "layers": ["target", "particles", "trails", "lengthscale", "axes", "legend"],
        },
        "A particle lies four lengthscales from the target. How large is the kernel there?",
        "exp(−8), which is about 1/3,000.",
    ),
    "witness": Step(
        "The witness: too many here, too few there",
        "Average the kernel over the particles, and take away its average over the target. This is the witness f. It "
        "is positive (blue) where there are too many particles, and negative (pink) where there are too few. Its "
        "overall size is the maximum mean discrepancy (MMD), which is zero only if the two distributions are the same.",
        "f(x) = mean<sub>i</sub> k(x, x<sub>i</sub>) − mean<sub>j</sub> k(x, y<sub>j</sub>)",
        {
            "title": "The witness, and its downhill arrows",
            "layers": ["witness", "target", "particles", "arrows", "legend"],
        },
        "Drag the slider to the start. From which colour to which do the arrows point?",
        "From blue to pink: down the slope of the witness, from where there are too many to where there are too few.",
    ),
    "flow": Step(
        "The flow: every particle goes downhill",
        "Each particle takes a small step γ down the witness, which is then computed again. The target pulls, and the "
        "particles push each other apart. So they end up spread more evenly than independent draws from the target "
        "would be, with under half of their MMD.",
        "x ← x − γ ∇f(x)",
        {"title": "Coloured by where they began", "colour": "start"},
        "Follow one colour. Do particles that began as neighbours stay together?",
        "Mostly, yes: the flow bends and stretches the cloud, and does not shuffle it.",
    ),
    "shrinking": Step(
        "Why the lengthscale shrinks",
        "Fine detail needs a short lengthscale, but a short one is short-sighted. Held at 0.1, it leaves over a tenth "
        "of the particles stranded, away from every group. If it starts long and shrinks, the crowd first divides and "
        "then settles: none is stranded, and the MMD ends lower.",
        "ℓ<sub>t</sub> = max(ℓ<sub>∞</sub>, ℓ<sub>0</sub> r<sup>t</sup>), with r &lt; 1",
        {"title": "Held, or shrinking"},
        "Which run has the lower MMD after 50 steps, and which at the end?",
        "The held one leads at first, since it works on fine detail at once. The shrinking one overtakes it.",
    ),
    "projection": Step(
        "The projection: move only as a model allows",
        "Now let a model with parameters θ make the particles. They can move only by changing θ, that is by JΔθ, where "
        "J is the model's Jacobian. Preconditioned gradient descent (PGD) takes the Δθ whose motion is closest to the "
        "one that they want. So the wanted motion splits into a part that is kept and a part that is lost. At first "
        "most of it is kept. At the end nearly all of it is lost: the model has done what it can.",
        "Δθ = argmin mean ‖JΔθ + γ∇f‖², and wanted = kept + lost",
        {"title": "wanted = kept + lost"},
        "At the end the blue arrows are all but gone, and the black ones are not. Is the fit unfinished?",
        "No. It is close to a minimum for this model, and the motion that is still wanted is beyond the model.",
    ),
    "ladder": Step(
        "The ladder: the richer the model, the closer it follows",
        "All panels start from the same particles and take the same steps. The gap is the distance from a model's "
        "particles to their free twins. PGD's gap falls with every richer model, and with the richest it is under a "
        "tenth of the simplest one's. Plain gradient descent (GD) on θ leaves out the projection, and on the richest "
        "model its gap is several times PGD's. Natural gradient descent (NGD), the paper's third method, measures a "
        "step by the MMD itself, and not by how far particles move.",
        "GD: Δθ ∝ −g<br>PGD: Δθ ∝ −(mean JᵀJ)⁻¹ g<br>where g = mean Jᵀ∇f",
        {"title": "PGD follows the free flow"},
        "For the simplest model, GD and PGD have the same gap. Why?",
        "That model only shifts and stretches a round cloud, so mean JᵀJ is nearly the identity and changes nothing.",
    ),
}

PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>A fit is a flow that may only move as the model allows</title>
<style>
body {{ max-width: 880px; margin: 0 auto 4em; color: #1c2633; font: 18px/1.55 system-ui, "DejaVu Sans", sans-serif; }}
h1, h2, p, details {{ margin-inline: 16px; }}
h1 {{ margin-top: 1.2em; font-size: 1.9em; line-height: 1.2; }}
h2 {{ margin-top: 2.2em; font-size: 1.3em; line-height: 1.25; }}
.equation {{ padding: 0.6em; background: #f4f6f9; text-align: center; font-family: Georgia, "DejaVu Serif", serif; }}
.player {{ position: relative; }}
iframe {{ position: absolute; width: 100%; height: 100%; border: 0; }}
details {{ padding: 0.5em 0.9em; border-left: 4px solid #0072b2; background: #f4f6f9; }}
summary {{ cursor: pointer; }}
.narrow {{ display: none; }}
@media (max-width: 600px) {{ body {{ font-size: 16px; }} .narrow {{ display: block; }} .wide {{ display: none; }} }}
</style>
<h1>A fit is a flow that may only move as the model allows</h1>
<p>Six steps, from a kernel to the idea of Kang, Sharrock, Cheng, Briol and Chen, <cite>A Gradient Flow Perspective on
Minimum MMD Estimation</cite> (arXiv:2607.03871). Each picture is a real run, which you can pause and wind back.</p>
{sections}
</html>
"""
SECTION = """<section id="{name}">
<h2>{number}. {step.heading}</h2>
<p>{step.text}</p>
<p class="equation">{step.equation}</p>
{players}
<details><summary><b>Try it.</b> {step.question}</summary>{step.answer}</details>
</section>"""


def player(run: Any, step: Step, shape: str, size: tuple[int, int]) -> str:
    with tempfile.TemporaryDirectory() as folder:
        page = run.save(Path(folder) / "player.html", size=size, seconds=2.5, **step.picture).read_text("utf-8")
    room = f"padding-bottom: calc({100 * size[1] / size[0]:.2f}% + 58px)"
    frame = f'<iframe sandbox="allow-scripts" title="{step.heading}" srcdoc="{html.escape(page)}"></iframe>'
    return f'<div class="player {shape}" style="{room}">{frame}</div>'


def main(folder: Path = Path()) -> tuple[float, float]:
    played, sections = runs(), []
    for number, (name, step) in enumerate(STEPS.items(), 1):
        players = player(played[name], step, "wide", WIDE) + player(played[name], step, "narrow", NARROW)
        sections.append(SECTION.format(name=name, number=number, step=step, players=players))
    (folder / "lesson.html").write_text(PAGE.format(sections="\n".join(sections)), "utf-8")
    gaps = played["ladder"].gap["pgd"]
    print(f"Wrote {folder / 'lesson.html'}. On its ladder, PGD's gap falls from {gaps[0]:.2f} to {gaps[-1]:.2f}.")
    return gaps[-1], gaps[0]


if __name__ == "__main__":
    main()
