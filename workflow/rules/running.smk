# How the rules are run: where, and what happens after a fault. Included after every other stage.

from reachmark.runner.snakemake_bridge import supervise

# On a cluster these take less time than a job waits in the queue.
LIGHT_RULES = re.compile(
    r"(draw|plot)_\w+|compare_(fits|diagnoses|variants)|(rank|average)_models|read_histories"
)
workflow.localrules(*[step.name for step in workflow.rules if LIGHT_RULES.fullmatch(step.name)])

# One environment serves every script, as if each rule had this `conda:` line.
for step in workflow.rules:
    if step.script:
        step.conda_env = "../../envs/environment.yaml"

with plain_errors():
    locations.refuse_inputs_in_results([*flatten(list(INPUTS.values())), *PUBLISHED])
    supervise(workflow, shell, locations.results, [plan.fit.method for plan in PLANS.values()])
