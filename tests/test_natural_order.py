from rodal.natural_order import natural_key, natural_order


def test_numbers_sort_by_value_and_letters_whatever_their_case():
    names = [None, "2", "10", "R", "R02", "R2", "r2", "R2a", "r3", "R10", "R 1", "R-1", "S1"]
    assert sorted(set(names), key=natural_order) == names


def test_zeros_and_case_do_not_change_the_key():
    assert natural_key("P7") == natural_key("p07") != natural_key("P70")
