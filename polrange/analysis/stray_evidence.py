"""What one scan shows of the room's stray signal.

Write the path between the antennas as I + S in the circular basis, with each element of S of mean power σ².
The diagonal of S keeps the hand. It multiplies c₊ by 1 + S_LL and c₋ by 1 + S_RR, so it adds σ² to the
variance of ln|M| and of arg M, and no scan can show it. The other two elements reverse the hand, and have
bins of their own:

    x₁ at (+1,−1) = c₊ ρ_receive S_LR          x₂ at (−1,+1) = c₊ ρ_transmit S_RL

So x₁ and x₂ measure σ², once the other errors that share their bins are removed or allowed for.
"""

from dataclasses import dataclass

import numpy as np

from polrange.analysis.arrays import Floats

_LEAST_RESPONSE = 1e-8
_UPPER = np.triu_indices(4)


@dataclass(frozen=True)
class StrayEvidence:
    """After any gate. `values` and `covariance` are relative to the signal's amplitude, √(|c₊|² + |c₋|²)."""

    values: Floats
    """(Re x₁, Re x₂, Im x₁, Im x₂), shape (frequencies, 4)."""
    covariance: Floats
    """Of what is left in `values` with no stray signal at all, shape (frequencies, 4, 4)."""
    ripple: Floats
    """σ² as the ripple of M along the sweep shows it; 0 where there is none. Shape (frequencies,)."""

    def looks(self, transmit_ratio: Floats, receive_ratio: Floats) -> tuple[Floats, Floats]:
        """Four independent estimates of σ², as (power, noise), each of shape (4, frequencies).

        Each power is (σ² + noise) times a χ² of one degree of freedom. A look that the samples cannot give
        has a very large noise. The arguments are each antenna's |ρ| along frequency; rough values will do.

        Step 1 divides each value by its response to S. Step 2 turns the four values onto the eigenvectors of
        their covariance, which makes them independent.
        """
        transmit, receive = np.clip(np.broadcast_arrays(transmit_ratio, receive_ratio), 1e-6, 1e6) ** 2
        response = np.stack([receive, transmit] * 2, axis=-1) / (1 + transmit * receive)[..., np.newaxis]
        response = np.maximum(response, _LEAST_RESPONSE * response.max(axis=-1, keepdims=True))
        scale = np.sqrt(2 / response)
        covariance = self.covariance * scale[..., np.newaxis] * scale[..., np.newaxis, :]
        noise, directions = np.linalg.eigh(covariance)
        power = np.einsum("fvl,fv->lf", directions, scale * self.values) ** 2
        return power, np.maximum(noise.T, 1e-15 * noise.T[-1])

    def packed(self) -> Floats:
        """All of it as 15 numbers a frequency, for a table. Shape (frequencies, 15)."""
        return np.column_stack([self.values, self.covariance[:, *_UPPER], self.ripple])

    @classmethod
    def unpack(cls, numbers: Floats) -> "StrayEvidence":
        covariance = np.empty((len(numbers), 4, 4))
        covariance[:, *_UPPER] = covariance[:, *_UPPER[::-1]] = numbers[:, 4:14]
        return cls(numbers[:, :4], covariance, numbers[:, 14])
