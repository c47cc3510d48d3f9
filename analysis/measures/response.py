"""Estimate how readings answer the light, when the light itself answers the readings.

A plain correlation proves nothing in a closed loop, since the rule copies the noise into the light.
But no rule can know the part of the noise that its past does not predict. So the noise gets a model
of its own, fitted together with the response (the prediction-error method), and only what neither
that model nor the last few frames of light can predict counts as evidence.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.geometry import Bools, Floats

ITERATIONS = 6
#: The patterns of light that are used, the strongest first, and the least share that one needs.
MOST_MODES, LEAST_SHARE = 8, 1e-3
#: Samples that each fitted number needs.
SAMPLES_EACH = 4


class Memory(NamedTuple):
    """How far back things reach, in samples."""

    #: The ages of the light that may disturb a reading directly, as glare does.
    prompt: range
    #: The time constants of the slow response that is looked for.
    slow: tuple[float, ...]
    #: The earlier readings that predict the noise, one by one.
    noise: int

    def modes(self, samples: int) -> int:
        """How many patterns of light so many samples can carry."""
        room = samples // SAMPLES_EACH - self.noise - 2 * len(self.slow) - 2
        return min(MOST_MODES, room // len(self.prompt) - 1)


class Response(NamedTuple):
    #: The slow response, in standard errors, and the number of readings behind that.
    score: float
    readings: float
    #: Its root mean square and the error of that, over the root mean square of the noise.
    slow: float
    slow_error: float


class _Mode(NamedTuple):
    #: The slow terms and the readings, less all that the other terms predict of them.
    terms: Floats
    target: Floats
    #: What is left of the readings, enlarged by the share that the fit took from it.
    surprise: Floats
    slow_covariance: Floats
    noise_variance: float


def response(
    light: Floats, velocities: Floats, coupling: Floats, memory: Memory
) -> Response | None:
    """None if the slow response cannot be told from the prompt one.

    `light[i, age, spot]` is the light `memory.prompt[age]` samples before reading i, and
    `coupling[l, m]` how much spot l should feel of spot m.
    """
    valid = np.isfinite(velocities)
    centres = np.where(valid, velocities, 0).sum(axis=0) / np.maximum(valid.sum(axis=0), 1)
    # A gap is filled with the mean: holding the last reading would give glare a memory.
    readings, present = np.where(valid, velocities - centres, 0.0), valid.sum(axis=1) > 0
    used = present & (np.arange(len(present)) >= memory.noise)
    readings /= readings.std()
    switches, traces = np.abs(np.diff(light, axis=1)), _traces(light[:, -1], memory.slow)
    light = light - light.mean(axis=0)
    shares, patterns = np.linalg.eigh(light[:, 0].T @ light[:, 0])
    patterns = patterns[:, shares > LEAST_SHARE * shares[-1]][:, ::-1]
    patterns = patterns[:, : memory.modes(int(used.sum()))]
    prompt = (light @ patterns).reshape(len(light), -1)
    modes = []
    for pattern in patterns.T:
        felt = coupling @ pattern
        if (size := np.linalg.norm(felt)) > 1e-6:
            slow = size * traces @ pattern
            terms = np.column_stack([slow, prompt, switches @ pattern, np.ones(len(light))])
            terms *= present[:, None]
            modes.append(_fit_mode(readings @ felt / size, terms, used, memory))
    return _pooled(modes) if modes else None


def _fit_mode(readings: Floats, terms: Floats, used: Bools, memory: Memory) -> _Mode:
    """Gauss and Newton's method for the light's terms and the noise's, from no response at all."""
    count, slow = len(readings), len(memory.slow)
    past = np.column_stack(
        [np.eye(count, memory.noise, -1), _fading((*memory.slow, 4 * max(memory.slow)), count)]
    )
    past_spectra, spectra = _spectrum(past), _spectrum(terms)
    gains, noise = np.zeros(terms.shape[1]), readings
    history = _series(past_spectra * _spectrum(noise[:, None]), count)[used]
    weights = _solve(history, noise[used])
    for _ in range(ITERATIONS):
        whitened = _series(spectra * (1 - past_spectra @ weights)[:, None], count)[used]
        design, surprise = np.column_stack([whitened, history]), noise[used] - history @ weights
        step = _solve(design, surprise)
        target = surprise + whitened[:, :slow] @ gains[:slow]
        gains, weights = gains + step[: len(gains)], weights + step[len(gains) :]
        noise = readings - terms @ gains
        history = _series(past_spectra * _spectrum(noise[:, None]), count)[used]
        if np.sum((design @ step) ** 2) < 0.1 * np.mean(surprise**2):
            break
    others, wanted = design[:, slow:], np.column_stack([design[:, :slow], target])
    unexplained = wanted - others @ _solve(others, wanted)
    leverage = (design * _solve(design, None).T).sum(axis=1)
    return _Mode(
        terms=unexplained[:, :slow],
        target=unexplained[:, slow],
        surprise=(surprise - design @ step) / np.maximum(1 - leverage, 0.05),
        slow_covariance=np.cov(terms[used, :slow].T),
        noise_variance=float(noise[used].var()),
    )


def _pooled(modes: list[_Mode]) -> Response | None:
    """One response for all modes. Its error allows for noise that is uneven, or shared."""
    weights = [1 / (np.mean(mode.surprise**2) + 1e-12) for mode in modes]
    each = list(zip(weights, modes, strict=True))
    information = np.array([w * mode.terms.T @ mode.terms for w, mode in each])
    spread = np.sum([mode.slow_covariance for mode in modes], axis=0)
    if np.sum([np.mean(mode.terms**2) for mode in modes]) < 1e-9 * np.trace(spread):
        return None
    inverse = np.linalg.pinv(information.sum(axis=0))
    gains = inverse @ np.sum([w * mode.terms.T @ mode.target for w, mode in each], axis=0)
    pulls = np.sum([w * mode.terms * mode.surprise[:, None] for w, mode in each], axis=0) @ inverse
    covariance = pulls.T @ pulls
    shares = np.einsum("mij,ji->m", information, inverse)
    noise = sum(mode.noise_variance for mode in modes) + 1e-12
    return Response(
        score=math.sqrt(abs(gains @ np.linalg.pinv(covariance) @ gains)),
        readings=float(len(pulls) * shares.sum() ** 2 / (shares**2).sum()),
        slow=math.sqrt(gains @ spread @ gains / noise),
        slow_error=math.sqrt(np.abs(np.linalg.eigvals(covariance @ spread)).max() / noise),
    )


def _solve(design: Floats, target: Floats | None) -> Floats:
    """Least squares that bears terms which repeat each other. With no target, its matrix."""
    gram = design.T @ design
    sizes = np.diag(gram)
    gram = gram + np.diag(1e-9 * sizes + 1e-14 * sizes.max() + 1e-300)
    return np.asarray(np.linalg.solve(gram, design.T if target is None else design.T @ target))


def _fading(time_constants: tuple[float, ...], count: int) -> Floats:
    """The weights of a fading mean over the samples before the present one; a column for each."""
    kept = np.exp(-1 / np.array(time_constants))
    return np.vstack([0 * kept, (1 - kept) * kept ** np.arange(count - 1)[:, None]])


def _traces(light: Floats, time_constants: tuple[float, ...]) -> Floats:
    """What is left of the last switch on and the last switch off, shape (samples, 2, spots).

    Light converts a surfactant quickly, and it recovers slowly, so the two differ.
    """
    rows = np.arange(len(light))[:, None]
    switched = np.diff(light, axis=0, prepend=0) != 0
    ages = rows - np.maximum.accumulate(np.where(switched, rows, -np.inf))
    after_on, after_off = (np.exp(-ages / time) for time in time_constants)
    return np.stack([light * (1 - after_on), light + (1 - light) * after_off], axis=1)


def _spectrum(columns: Floats) -> np.ndarray:
    """Padded, so that a product of two is a convolution that does not wrap around."""
    return np.fft.rfft(columns, 256 * math.ceil(len(columns) / 128), axis=0)


def _series(spectra: np.ndarray, count: int) -> Floats:
    return np.fft.irfft(spectra, axis=0)[:count]
