from ecgtrust.lab.bench.trials import by_row, count_trials, share_of, shares_of_all, with_total


def test_outcomes_count_by_name_or_by_number_and_a_trial_without_any_still_counts():
    counts = count_trials(
        [["caught"], {"caught": False, "beats": 7}, [], ["caught"]], lambda outcomes: outcomes, ""
    )
    assert (counts["all"], counts["caught"], counts["beats"]) == (4, 2, 7)
    assert shares_of_all(counts, "caught", "missed") == ["50.0%", "0.0%"]
    assert (share_of(counts, "caught"), share_of(counts, "caught", "clear")) == ("50.0% of 4", "-")


def test_pairs_make_rows_in_their_order_and_a_total():
    counts = count_trials([5, 2, 3], lambda n: [("odd" if n % 2 else "even", n > 2), "other"], "")
    rows = with_total(by_row(counts))
    assert list(rows.items()) == [
        ("odd", {True: 2}),
        ("even", {False: 1}),
        ("all", {True: 2, False: 1}),
    ]
