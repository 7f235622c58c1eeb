"""`person` as a list."""

import json

import numpy as np
import pandas as pd
import pytest
from support import in_process, power

import prgsr_pyomo as pr

LOSS = pd.DataFrame({"loss": [0, 100], "probability": [0.8, 0.2]})
OFFERS = {"none": {}, "full": {"premium": 25}, "half": {"share": 0.5, "premium": 13}}
PEOPLE = {"chair": 0.5, "cfo": 0.9}


def stated(name):
    person = pr.Preferences(value=power(PEOPLE[name], 1, 3))
    respondent, question = pr.Respondent(person), LOSS.assign(question=1, person=name)
    return respondent.price(question, 0.02), respondent.cash_equivalent(question, 0.02)


def board(**settings):
    prices, equivalents = (pd.concat(own) for own in zip(*map(stated, PEOPLE), strict=True))
    return pr.Problem(
        LOSS, prices=prices, cash_equivalents=equivalents, losses={"family": "identity"}, **settings
    )


def test_the_range_is_over_all_members_and_names_who_disagrees():
    result = pr.solve(board(person=list(PEOPLE)))
    prices = {name: stated(name)[0].iloc[0] for name in PEOPLE}
    assert result.risk == pytest.approx(prices["cfo"]["high"], abs=1e-3)
    assert result.best.risk == pytest.approx(prices["chair"]["low"], abs=1e-3)
    assert (result.member, result.best.member) == ("cfo", "chair")
    assert result.members["chair"].risk == pytest.approx(prices["chair"]["high"], abs=1e-3)
    assert "cfo's lies wholly above chair's" in " ".join(str(result).split())


def test_the_least_regret_is_over_all_members():
    offers = OFFERS | {"full": {"premium": 10}, "half": {"share": 0.5, "premium": 5}}
    found = pr.compare(board(person=list(PEOPLE), alternatives=offers))
    own = [pr.compare(board(person=name, alternatives=offers)) for name in PEOPLE]
    assert found.needs.to_numpy() == pytest.approx(np.maximum(*(x.needs.to_numpy() for x in own)))
    assert [x.choice for x in own] == ["none", "full"]
    assert not found.settled
    assert found.regret[found.choice] == min(found.regret.values())
    assert "Who disagrees" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["members"]["cfo"]["choice"] == "full"


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda: board(person=["chair", "ceo"]), "no person 'ceo'.*--person"),
        (lambda: board(person=["chair", "Chair"]), "each named once"),
        (lambda: board(person=[]), "needs members"),
        (lambda: pr.next_question(board(person=list(PEOPLE))), "one member at a time"),
        (
            lambda: pr.Problem(
                LOSS, prices=stated("cfo")[0].drop(columns="person"), person=["a", "b"]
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

    for wrong in ((), ("--person", "ceo")):
        with pytest.raises(pr.InputError, match="chair, cfo"):
            in_process("ask", path, *wrong)
    in_process("ask", path, "--person", "chair", "--count", 1, keys="a\n")
    in_process("ask", path, "--person", "cfo", "--count", 2, keys="b\nb\n")
    members = pr.Problem.from_file(path).members
    assert {name: len(own.answers) for name, own in members.items()} == {"chair": 1, "cfo": 2}
    assert "each member's, not the group's" in " ".join(in_process("solve", path).stdout.split())
    path.write_text(path.read_text("utf-8").replace('person = ["chair", "cfo"]', ""), "utf-8")
    assert "cfo" in in_process("sweep", path, "--vary", "person=chair,cfo").stdout
