from monitord.core.events.flushes import Estimate
from monitord.core.terms import LineParameters
from monitord.dsp.flush_test.consensus import find_consensus

FIT = LineParameters(12, 0.2, 0.1, 0.01)


def consensus(**others):
    estimates = [Estimate(name, LineParameters(*numbers)) for name, numbers in others.items()]
    return find_consensus([Estimate("model_fit", FIT), *estimates], FIT)


def test_an_outlier_is_dropped_and_marked():
    result = consensus(nos=(12.3, 0.21), frequency_domain=(20, 0.2))
    assert result.witnesses == ("nos",)
    assert [estimate.remark for estimate in result.estimates] == ["", "", "dropped: an outlier"]


def test_the_model_fit_cannot_vouch_for_itself():
    assert consensus().witnesses == ()
    assert consensus(nos=(12, 0.4)).witnesses == ()


def test_a_lucky_guess_is_no_witness():
    assert consensus(nos=(12, 0.2, 3, 0.01)).witnesses == ()


def test_estimators_that_agree_on_another_answer_outvote_the_fit():
    assert consensus(a=(12, 0.2), b=(16, 0.2), c=(16.2, 0.21), d=(15.9, 0.19)).witnesses == ()
