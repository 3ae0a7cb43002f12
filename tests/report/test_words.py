from fastmix.report.words import _difference


def test_a_runner_up_is_told_by_whole_edges_although_a_name_is_quoted():
    best = 'age->"mass, kg", age->length, length->"a->b, c"'
    assert _difference(f'{best}, length->"mass, kg"', best) == 'as 1, with length->"mass, kg"'
