//! The cases of `suite`, `catalogue` and `races` know only the trait, and run on both databases.

/// Makes each shared case a test, on the empty store that `$open` returns with a guard.
macro_rules! run_on {
    ($open:path) => {
        run_on!($open, suite:
            the_same_content_returns_the_latest_version
            an_upload_can_insist_on_what_it_follows
            large_import_options_end_a_list_early
            what_was_uploaded_comes_back
            other_files_are_part_of_a_version
            lists_are_ordered_and_resumable
            a_tag_names_one_version_of_its_model
            deletion_leaves_nothing_and_reuses_no_id
            deletions_are_counted_and_survivors_named
            a_full_queue_refuses_only_new_jobs
            an_analysis_is_made_once_per_key
            jobs_are_claimed_in_order_and_once
            a_result_appears_with_its_state
            a_lost_lease_cannot_write
            a_cancelled_or_failed_analysis_can_start_again
            a_job_that_keeps_crashing_fails
            a_released_job_keeps_its_attempts
            nul_names_nothing_and_harms_nothing
        );
        run_on!($open, catalogue:
            a_provider_comes_back_exactly_and_can_be_replaced
            providers_are_filtered_ordered_and_resumable
            a_put_deletes_others_of_its_own_services_only
            the_longest_names_fit_and_keep_their_order
            nul_is_in_no_provider
        );
        run_on!($open, races:
            racing_uploads_get_gapless_versions
            of_racing_uploads_that_insist_one_wins
            racing_uploads_do_not_overfill_the_queue
            racing_workers_get_different_jobs
            any_mix_of_writes_succeeds_and_leaves_no_gap
            a_call_can_be_dropped_at_any_point
        );
    };
    ($open:path, $module:ident: $($case:ident)+) => {$(
        #[tokio::test]
        async fn $case() {
            let (store, _guard) = $open().await;
            super::$module::$case(store).await;
        }
    )+};
}

mod archives;
mod catalogue;
mod postgres;
mod races;
mod revisions;
#[allow(dead_code, reason = "shared with other tests")]
#[path = "../../../tests/support/postgres.rs"]
mod server;
mod sqlite;
mod stalls;
pub(crate) mod suite;
