"""How much a caution matters, by its code."""

from enum import IntEnum

from studytools.core.notes import Note


class Rank(IntEnum):
    GRAVE = 0  # a number or a verdict may be wrong
    WEIGHTY = 1  # it limits what the result shows
    MIDDLE = 2  # also any code that is not listed here
    MINOR = 3  # it changes no answer, and never stands on the first screen


_CODES = {
    # The data are not what they are taken for.
    Rank.GRAVE: """
        identical_beats rows_for_each_lead two_hearts overlapping_phases restarted_rule copy
        mean_as_row another_unit negative_value reused_names unusual_rate faster_rhythm
        misplaced_hum other_species other_pace perhaps_averages periods_in_utc lights_in_utc
        artifacts_kept restored_far arm_excluded event_not_the_origin event_far_outside peaks_in_utc
        controls_nearly_alike other_spread sem_as_sd identical_arm ready_logs spoiled_cell
        unlike_settings bands_of_people analysed_twice pooled_samples zero_value impossible_rate
    """
    # The test does not answer the question, or its p can be far too small.
    """
        confounded confounded_period confounded_covariate periods_compared period_ignored
        paired_as_independent unused_cluster no_animal_stratum no_cell_stratum no_period_stratum
        baseline_as_covariate baseline_as_outcome different_phases different_bands
        different_lengths unequal_lengths unequal_watch out_of_reach out_of_reach_adjusted
        unequal_pairs taken_as_paired time_zero depends_on_a_choice not_across_choices
    """,
    Rank.WEIGHTY: """
        skipped nothing_usable lost_most mostly_rejected unequal_losses unequal_loss little_cover
        small_arms few_animals few_df no_test untested no_model unknown_order unused_order
        averaged_baseline guessed_order extrapolation unequal_spreads skewed_without_ranks
        equal_correlations no_random_slope blended_slope segments_as_points selected_gains
        peak_on_the_other_side own_presets paced seems_paced not_summarised at_other_hours
        event_on_the_first_day repeats_in_the_window unused_arms unused_columns unmatched
        levels_spelt_twice value_of_the_study correlation_assumed separate_animals no_baseline
        study_left_out not_pooled pooled_despite unit_assumed joint_out_of_reach joint_crowded
        only_jointly failed_specifications removed_by_rate reversed_by_rate hidden_rows
        much_corrected shrunk_beats other_order left_out_events unequal_leakage
    """,
    Rank.MINOR: """
        design_numbers held_variance combined_rows one_preset own_correction coarse_p thin_points
        share_is_no_test flag_is_no_proof independent_segments limits_are_extremes
        idle_choice short_stretches artifacts_left_out cluster_means complete_pairs
        windows_with_gaps
    """,
}
RANKS = {code: rank for rank, codes in _CODES.items() for code in codes.split()}
# These only say whom another note concerns, or count others like it.
_WRAPPERS = {"of_recordings": "caution", "of_model": "note", "more": "like"}


def cause_of(note: Note) -> str:
    """Its code, or that of the note that it passes on."""
    inner = dict(note.values).get(_WRAPPERS.get(note.code, ""))
    return cause_of(inner) if isinstance(inner, Note) else note.code


def rank_of(note: Note) -> Rank:
    return RANKS.get(cause_of(note), Rank.MIDDLE)
