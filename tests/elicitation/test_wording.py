"""How a saved answer is put in words."""

import numpy as np
import pytest

from prgsr_pyomo.data.answers import Answer
from prgsr_pyomo.preferences.lottery import Lottery
from prgsr_pyomo.reporting.question_wording import answer_in_words


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [
        (-7220, -6150, "put between a gain of €7,220 and a gain of €6,150"),
        (0, 40, "put between nothing and a loss of €40"),
        (40, 40, "put at a loss of €40"),
        (-np.inf, 40, "put at a loss of €40 or better"),
        (-40, np.inf, "put at a gain of €40 or worse"),
    ],
)
def test_a_price_is_put_as_a_gain_or_a_loss_in_the_currency(low, high, words):
    lottery = Lottery.of(np.array([-10_000.0, 100.0]), np.array([0.5, 0.5]))
    answer = Answer("price", "1", (lottery,), low=low, high=high)
    assert answer_in_words(answer, "€")[1].endswith(f": {words}")
