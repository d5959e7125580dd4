"""Learn which job to place next, by the policy gradient, and try it on instances that it has not seen."""

import jax
import jax.numpy as jnp
import optax

import hfesp_jax as hf
from hfesp_jax import toolkit

JOBS, EPISODES, UPDATES = 12, 8, 60


def instances(seeds):
    """Return random instances, stacked so that `jax.vmap` can go over them."""
    drawn = [hf.generate(JOBS, 3, 2, seed, due_dates=0.5, families=3) for seed in seeds]
    return hf.prepare(drawn, objectives=("tardiness", "energy"))


def features(problem, floor):
    """Return an array [jobs, features], from a trial in which each job in turn goes next."""
    trial = jax.vmap(lambda job: toolkit.place_job(problem, floor, job))(jnp.arange(JOBS))
    end, load = trial.end.diagonal(), (trial.free_at - floor.free_at).sum(axis=(1, 2))
    slack = jnp.maximum(problem.due_date - end, 0)
    return jnp.stack([end / 10, slack / 10, load / 10, jnp.log(problem.weight)], axis=1)


def dispatch(problem, choose, key):
    """Return the tardiness if `choose(floor, is_open, key)` picks each job, and whatever else it returns."""

    def step(floor, key):
        job, note = choose(floor, toolkit.valid_choices(problem, floor).any(axis=(1, 2)), key)
        return toolkit.place_job(problem, floor, job), note  # on the machines that end it first

    floor, notes = jax.lax.scan(step, toolkit.empty_floor(problem), jax.random.split(key, JOBS))
    return toolkit.floor_scores(problem, floor).tardiness, notes


def episode(weights, problem, key, exploring):
    """The tardiness under the policy, and the log-probability of its choices."""

    def choose(floor, is_open, key):
        logits = jnp.where(is_open, features(problem, floor) @ weights, -jnp.inf)
        job = jnp.argmax(logits + exploring * jax.random.gumbel(key, logits.shape))
        return job, jax.nn.log_softmax(logits)[job]

    tardiness, log_probabilities = dispatch(problem, choose, key)
    return tardiness, log_probabilities.sum()


def earliest_due_date(problem):
    def choose(floor, is_open, key):
        return jnp.where(is_open, problem.due_date, jnp.inf).argmin(), None

    return dispatch(problem, choose, jax.random.key(0))[0]


def loss(weights, problem, key):
    """REINFORCE: an episode that beats the others on its instance becomes more likely."""
    keys = jax.random.split(key, EPISODES)
    tardiness, log_probability = jax.vmap(lambda key: episode(weights, problem, key, 1.0))(keys)
    return jnp.mean((tardiness - tardiness.mean()) / (tardiness.std() + 1) * log_probability)


@jax.jit
def update(weights, state, stack, key):
    keys = jax.random.split(key, len(stack.job_count))
    gradient = jax.grad(lambda weights: jax.vmap(loss, (None, 0, 0))(weights, stack, keys).mean())(weights)
    change, state = optimiser.update(gradient, state)
    return optax.apply_updates(weights, change), state


optimiser, weights = optax.adam(0.2), jnp.zeros(4)
state, training, unseen = optimiser.init(weights), instances(range(32)), instances(range(1000, 1100))
for key in jax.random.split(jax.random.key(0), UPDATES):
    weights, state = update(weights, state, training, key)

learned = jax.vmap(lambda problem: episode(weights, problem, key, 0.0)[0])(unseen)
plain = jax.vmap(earliest_due_date)(unseen)
print(f"Mean weighted tardiness: {learned.mean():.0f} by the policy, {plain.mean():.0f} by earliest due date.")
