"""A group, whose members' preferences all count: `person` as a list."""

import json

import numpy as np
import pandas as pd
import pytest
from support import in_process, power

import prgsr_pyomo as pr

LOSS = pd.DataFrame({"loss": [0, 100], "probability": [0.8, 0.2]})
OFFERS = {"none": {}, "full": {"premium": 10}, "half": {"share": 0.5, "premium": 5}}
# The exponent of each member's value function for losses.
EXPONENTS = {"chair": 0.5, "cfo": 0.9}
MEMBERS = list(EXPONENTS)


def respondent(name):
    return pr.Respondent(pr.Preferences(value=power(EXPONENTS[name], 1, 3)))


def stated_price(name):
    return respondent(name).price(LOSS.assign(question=1, person=name), 0.02)


def stated_equivalent(name):
    return respondent(name).cash_equivalent(LOSS.assign(question=1, person=name), 0.02)


def board(**settings):
    """A problem with the answers of both members."""
    return pr.Problem(
        LOSS,
        prices=pd.concat(map(stated_price, MEMBERS)),
        cash_equivalents=pd.concat(map(stated_equivalent, MEMBERS)),
        losses={"family": "identity"},
        **settings,
    )


def test_the_range_is_over_all_members_and_names_who_disagrees():
    result = pr.solve(board(person=MEMBERS))
    prices = {name: stated_price(name).iloc[0] for name in MEMBERS}
    assert result.risk == pytest.approx(prices["cfo"]["high"], abs=1e-3)
    assert result.best.risk == pytest.approx(prices["chair"]["low"], abs=1e-3)
    assert (result.member, result.best.member) == ("cfo", "chair")
    assert result.members["chair"].risk == pytest.approx(prices["chair"]["high"], abs=1e-3)
    assert "cfo's lies wholly above chair's" in " ".join(str(result).split())


def test_the_least_regret_is_over_all_members():
    group = pr.compare(board(person=MEMBERS, alternatives=OFFERS))
    chair = pr.compare(board(person="chair", alternatives=OFFERS))
    cfo = pr.compare(board(person="cfo", alternatives=OFFERS))

    largest_needs = np.maximum(chair.needs.to_numpy(), cfo.needs.to_numpy())
    assert group.needs.to_numpy() == pytest.approx(largest_needs)
    assert (chair.choice, cfo.choice) == ("none", "full")
    assert not group.settled
    assert group.regret[group.choice] == min(group.regret.values())
    assert "Who disagrees" in str(group)
    assert json.loads(json.dumps(group.to_dict()))["members"]["cfo"]["choice"] == "full"


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: board(person=["chair", "ceo"]), "no person 'ceo'.*--person"),
        (lambda: board(person=["chair", "Chair"]), "each named once"),
        (lambda: board(person=[]), "needs members"),
        (lambda: pr.next_question(board(person=MEMBERS)), "one member at a time"),
        (
            lambda: pr.Problem(
                LOSS, prices=stated_price("cfo").drop(columns="person"), person=["a", "b"]
            ),
            "no table of answers has a column 'person'",
        ),
    ],
)
def test_refusals(work, words):
    with pytest.raises(pr.InputError, match=words):
        work()


@pytest.mark.slow
def test_each_member_is_interviewed_in_turn(tmp_path):
    path = pr.copy_example(tmp_path, "interview")
    text = path.read_text("utf-8") + '\n[answers]\nperson = ["chair", "cfo"]\n'
    path.write_text(text, "utf-8")

    for wrong_flags in ((), ("--person", "ceo")):
        with pytest.raises(pr.InputError, match="chair, cfo"):
            in_process("ask", path, *wrong_flags)

    in_process("ask", path, "--person", "chair", "--count", 1, keys="a\n")
    in_process("ask", path, "--person", "cfo", "--count", 2, keys="b\nb\n")
    members = pr.Problem.from_file(path).members
    counts = {name: len(member.answers) for name, member in members.items()}
    assert counts == {"chair": 1, "cfo": 2}
    assert "each member's, not the group's" in " ".join(in_process("solve", path).stdout.split())

    path.write_text(path.read_text("utf-8").replace('person = ["chair", "cfo"]', ""), "utf-8")
    assert "cfo" in in_process("sweep", path, "--vary", "person=chair,cfo").stdout
