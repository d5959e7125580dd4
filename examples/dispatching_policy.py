"""Learn which job to place next by the policy gradient, and try the policy on instances that it has not seen.

The policy gives each job a weighted sum of four features, and draws the next job by the softmax of those sums.
"""

import jax
import jax.numpy as jnp
import optax

import hfesp_jax as hf
from hfesp_jax import toolkit

JOBS = 12
FEATURES = 4
EPISODES = 8  # on each training instance, for one update of the weights
UPDATES = 60
TYPICAL_TIME = 10  # Times are divided by this, so that all features have about the same size.

optimiser = optax.adam(learning_rate=0.2)


def random_stack(seeds):
    """Return an instance for each seed, stacked so that `jax.vmap` can go over them."""
    instances = [
        hf.generate(JOBS, stages=3, machines=2, seed=seed, due_dates=0.5, families=3) for seed in seeds
    ]
    return hf.prepare(instances, objectives=("tardiness", "energy"))


def features(problem, floor):
    """Return an array [jobs, features], which says what would happen if each job went next.

    `floor` is the state of the shop after the jobs that have been placed so far.
    """
    trials = jax.vmap(lambda job: toolkit.place_job(problem, floor, job))(jnp.arange(JOBS))
    end = trials.end.diagonal()  # Trial j placed job j.
    slack = jnp.maximum(problem.due_date - end, 0)
    machine_time_used = (trials.free_at - floor.free_at).sum(axis=(1, 2))
    times = jnp.stack([end, slack, machine_time_used], axis=1) / TYPICAL_TIME
    return jnp.column_stack([times, jnp.log(problem.weight)])


def dispatch(problem, choose, key):
    """Place all jobs, and return the tardiness and the log-probability of the whole sequence.

    `choose(floor, is_unplaced, key)` returns the next job, and the log-probability of that choice.
    """

    def place_next(floor, step_key):
        is_unplaced = toolkit.valid_choices(problem, floor).any(axis=(1, 2))
        job, log_probability = choose(floor, is_unplaced, step_key)
        # Since no machines are given, each operation takes the one that ends it first.
        return toolkit.place_job(problem, floor, job), log_probability

    step_keys = jax.random.split(key, JOBS)
    floor, log_probabilities = jax.lax.scan(place_next, toolkit.empty_floor(problem), step_keys)
    return toolkit.floor_scores(problem, floor).tardiness, log_probabilities.sum()


def episode(weights, problem, key, explore):
    """Dispatch by the policy. It draws each job if `explore` is true, and otherwise takes the likeliest."""

    def choose(floor, is_unplaced, step_key):
        logits = jnp.where(is_unplaced, features(problem, floor) @ weights, -jnp.inf)
        job = jax.random.categorical(step_key, logits) if explore else jnp.argmax(logits)
        return job, jax.nn.log_softmax(logits)[job]

    return dispatch(problem, choose, key)


def loss(weights, problem, key):
    """Return the loss of REINFORCE, by which an episode that beats the others becomes more likely."""
    episodes = jax.vmap(lambda episode_key: episode(weights, problem, episode_key, explore=True))
    tardiness, log_probability = episodes(jax.random.split(key, EPISODES))
    # The 1 keeps this finite where all episodes have the same tardiness.
    excess_tardiness = (tardiness - tardiness.mean()) / (tardiness.std() + 1)
    return jnp.mean(excess_tardiness * log_probability)


@jax.jit
def update(weights, optimiser_state, stack, key):
    """Take one gradient step on the mean loss over all instances of the stack."""
    instance_keys = jax.random.split(key, len(stack.job_count))

    def mean_loss(weights):
        return jax.vmap(loss, in_axes=(None, 0, 0))(weights, stack, instance_keys).mean()

    change, optimiser_state = optimiser.update(jax.grad(mean_loss)(weights), optimiser_state)
    return optax.apply_updates(weights, change), optimiser_state


def tardiness_by_policy(weights, problem):
    tardiness, _ = episode(weights, problem, jax.random.key(0), explore=False)
    return tardiness


def tardiness_by_due_date(problem):
    """Dispatch by the earliest due date, which is the rule to beat."""

    def choose(floor, is_unplaced, step_key):
        job = jnp.where(is_unplaced, problem.due_date, jnp.inf).argmin()
        return job, 0.0  # A choice that is certain has a log-probability of 0.

    tardiness, _ = dispatch(problem, choose, jax.random.key(0))
    return tardiness


training = random_stack(range(32))
weights = jnp.zeros(FEATURES)
optimiser_state = optimiser.init(weights)
for key in jax.random.split(jax.random.key(0), UPDATES):
    weights, optimiser_state = update(weights, optimiser_state, training, key)

unseen = random_stack(range(1000, 1100))
by_policy = jax.vmap(tardiness_by_policy, in_axes=(None, 0))(weights, unseen)
by_due_date = jax.vmap(tardiness_by_due_date)(unseen)
print(f"Mean weighted tardiness: {by_policy.mean():.0f} by the policy, {by_due_date.mean():.0f} by due date.")
