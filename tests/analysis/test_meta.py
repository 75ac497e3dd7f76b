def test_logarithms_give_no_ratio_of_means():
    rows = [
        (s, "lf", "ln ms²", arm, 8, mean, 1.0) for s in "xy" for arm, mean in (("a", 5), ("b", 6))
    ]
    table = pd.DataFrame(rows, columns=["study", "metric", "unit", "arm", "n", "mean", "sd"])
    result = meta(table, ["a", "b"], effect="rom")
    assert result.pooled["estimate"].isna().all()
    assert "ratio of logarithms" in result.effects["note"][0]
