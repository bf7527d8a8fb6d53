"""Run NumPyro's NUTS on the example's posterior."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

from experiments.bench.harness import EXAMPLE, PRIOR
from experiments.common import PARAMETERS


def _numpyro_model() -> None:
    alpha = numpyro.sample("alpha", distributions.Gamma(*PRIOR[:2]))
    beta = numpyro.sample("beta", distributions.Gamma(*PRIOR[2:]))
    p = numpyro.sample("p", distributions.Uniform(0, 1))
    log_z, removals = alpha * (jnp.log(beta) + np.log(EXAMPLE.times)), EXAMPLE.censored
    z = jnp.exp(log_z)
    numpyro.factor(
        "data",
        jnp.sum(
            jnp.log(alpha)
            + log_z
            + (removals + 1) * (jnp.log1p(-p) - z)
            - (removals + 2) * jnp.log1p(-p * jnp.exp(-z))
        ),
    )


@jax.jit
def nuts(key: jax.Array) -> jax.Array:
    def chain(key: jax.Array) -> jax.Array:
        mcmc = MCMC(
            NUTS(_numpyro_model, dense_mass=True),
            num_warmup=1000,
            num_samples=10_000,
            progress_bar=False,
        )
        mcmc.run(key)
        return jnp.stack([mcmc.get_samples()[name] for name in PARAMETERS], axis=-1)

    return jax.lax.map(chain, jax.random.split(key, 4))  # On CPU this beats vectorised chains.
