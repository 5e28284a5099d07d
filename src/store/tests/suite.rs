//! The tests that every store passes. They know only the trait.

use std::sync::Arc;
use std::time::Duration;

use tempfile::TempDir;

use crate::store::*;
use crate::{Engine, Format, ImportOptions, Semantics, Time};

pub(crate) const LONG: Duration = Duration::from_secs(3600);
pub(super) const EXPIRED: Duration = Duration::ZERO;

pub(crate) async fn sqlite() -> (Arc<dyn Store>, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    (open(&format!("sqlite://{}/store.db", folder.path().display())).await.unwrap(), folder)
}

pub(super) fn key(deadline_ms: u32) -> AnalysisKey {
    AnalysisKey::new(Semantics::WallClock, Time::from_millis(deadline_ms), None)
}

pub(crate) fn upload(model: &str, source: &str) -> Upload {
    Upload {
        model: model.into(),
        file_name: "file.ltc".into(),
        format: Format::Ltc,
        source: source.into(),
        sha256: source.chars().take(64).collect(),
        import_options: ImportOptions::default(),
        files: Vec::new(),
        deadline_origin: None,
        key: key(3000),
        expected_latest: ExpectedLatest::Any,
    }
}

pub(super) fn success() -> Outcome {
    let summary = Summary { states: Some(4), transitions: Some(3), ..Summary::default() };
    Outcome::Succeeded { summary, bytes: vec![1, 0, 255] }
}

pub(super) async fn put(store: &Arc<dyn Store>, model: &str, source: &str) -> AnalysisRecord {
    store.upload(&upload(model, source), u64::MAX).await.unwrap().analysis
}

pub(super) async fn state(store: &Arc<dyn Store>, id: Uuid) -> JobState {
    store.analysis(id).await.unwrap().unwrap().state
}

pub(super) async fn number(
    store: &Arc<dyn Store>,
    model: &str,
    which: VersionChoice,
) -> Option<i32> {
    store.version(model, &which).await.unwrap().map(|version| version.number)
}

pub(super) async fn the_same_content_returns_the_latest_version(store: Arc<dyn Store>) {
    let first = store.upload(&upload("m", "a"), u64::MAX).await.unwrap();
    let again = store.upload(&upload("m", "a"), u64::MAX).await.unwrap();
    assert_eq!((first.created, again.created), (true, false));
    assert_eq!(again.analysis, first.analysis);

    let tighter =
        store.upload(&Upload { key: key(1), ..upload("m", "a") }, u64::MAX).await.unwrap();
    assert_eq!((tighter.created, tighter.analysis.version), (false, 1));
    assert_ne!(tighter.analysis.id, first.analysis.id);
    assert_eq!(
        store.version("m", &VersionChoice::Latest).await.unwrap().unwrap().default_key,
        key(3000)
    );

    let mut marked = upload("m", "a");
    marked.import_options.bad = vec!["x".into(), "y".into()];
    assert_eq!(store.upload(&marked, u64::MAX).await.unwrap().analysis.version, 2);
    marked.import_options.bad.reverse();
    assert_eq!(store.upload(&marked, u64::MAX).await.unwrap().analysis.version, 2);
    assert_eq!(put(&store, "m", "a").await.version, 3, "only the latest version is compared");
}

pub(super) async fn large_import_options_end_a_list_early(store: Arc<dyn Store>) {
    for source in ["a", "b", "c"] {
        let mut upload = upload("m", source);
        upload.import_options.bad = vec!["x".repeat(3 << 20)];
        store.upload(&upload, u64::MAX).await.unwrap();
    }
    for (from, numbers) in [(i32::MAX, &[3, 2][..]), (1, &[1])] {
        let listed = store.versions("m", from, 9).await.unwrap();
        assert_eq!(Vec::from_iter(listed.iter().map(|it| it.number)), numbers);
    }
}

pub(super) async fn an_upload_can_insist_on_what_it_follows(store: Arc<dyn Store>) {
    let put = async |source, after| {
        let upload = Upload { expected_latest: after, ..upload("m", source) };
        match store.upload(&upload, u64::MAX).await {
            Err(StoreError::Superseded) => None,
            uploaded => Some(uploaded.unwrap().analysis.version_id),
        }
    };
    let first = put("a", ExpectedLatest::Nothing).await.unwrap();
    assert_eq!(put("b", ExpectedLatest::Nothing).await, None);
    assert_eq!(put("a", ExpectedLatest::Version(first)).await, Some(first));
    let second = put("b", ExpectedLatest::Version(first)).await.unwrap();
    assert_eq!(put("c", ExpectedLatest::Version(first)).await, None);
    assert_eq!(store.delete("m").await.unwrap(), 2);
    assert_eq!(put("c", ExpectedLatest::Version(second)).await, None);
    // A model of the same name starts afresh, and its first version is another.
    put("c", ExpectedLatest::Nothing).await.unwrap();
    assert_eq!(put("d", ExpectedLatest::Version(first)).await, None);
}

pub(super) async fn what_was_uploaded_comes_back(store: Arc<dyn Store>) {
    let name = "'); DROP TABLE versions; -- 订单";
    let mut sent = Upload { format: Format::Bpel, source: vec![0xff, 0, 7], ..upload(name, "s") };
    sent.import_options.loop_bound = Some(0);
    sent.import_options.loop_bounds = vec![("poll".into(), u64::MAX)];
    sent.import_options.assume_no_faults = true;
    sent.import_options.durations = vec![("\"nap\"".into(), Time::from_nanos(u64::MAX))];
    store.upload(&sent, u64::MAX).await.unwrap();

    let version = store.version(name, &VersionChoice::Number(1)).await.unwrap().unwrap();
    assert_eq!((version.format, version.size), (Format::Bpel, 3));
    assert_eq!(version.import_options, sent.import_options);
    assert_eq!(store.sources(version.id).await.unwrap().unwrap().main, sent.source);
    let job = store.claim(LONG).await.unwrap().unwrap();
    assert_eq!((job.source, job.import_options), (sent.source, sent.import_options));
}

pub(super) async fn other_files_are_part_of_a_version(store: Arc<dyn Store>) {
    let with = |others: [(&str, &str); 3]| {
        let mut sent = upload("m", "main");
        sent.import_options.files = others.map(|(name, text)| (name.into(), text.into())).into();
        let file = |(name, text): (&str, &str)| OtherFile {
            name: name.into(),
            size: text.len(),
            sha256: text.into(),
        };
        sent.files = others.map(file).into();
        sent.deadline_origin = Some(DeadlineOrigin::new(key(3000).deadline, "line 1".into()));
        sent
    };
    let is_new = async |sent: &Upload| store.upload(sent, u64::MAX).await.unwrap().created;
    let mut sent = with([("a", "12"), ("b", ""), ("c", "3")]);
    (sent.import_options.workflow, sent.import_options.engine) =
        (Some("w".into()), Some(Engine::Flowable));
    assert!(is_new(&sent).await);

    let version = store.version("m", &VersionChoice::Latest).await.unwrap().unwrap();
    assert_eq!((version.size, version.total_size(), &version.files), (4, 7, &sent.files));
    let Sources { main, others } = store.sources(version.id).await.unwrap().unwrap();
    assert_eq!((&main, &others), (&sent.source, &sent.import_options.files));
    let job = store.claim(LONG).await.unwrap().unwrap();
    assert_eq!((&job.source, &job.import_options), (&sent.source, &sent.import_options));
    assert_eq!(job.analysis.deadline_origin.as_deref(), Some("line 1"));
    let other_deadline = store.start(version.id, &key(1), u64::MAX).await.unwrap().unwrap();
    assert_eq!(other_deadline.deadline_origin, None);

    // The phrase names the file, and a file's name is no part of the content.
    assert!(!is_new(&Upload { deadline_origin: None, ..sent.clone() }).await);
    sent.import_options.engine = None;
    assert!(is_new(&sent).await);
    sent.import_options.workflow = None;
    assert!(is_new(&sent).await);
    assert!(is_new(&with([("a", "1"), ("b", "2"), ("c", "3")])).await);
    assert!(is_new(&with([("a", "1"), ("b", "2"), ("d", "3")])).await);
}

pub(super) async fn lists_are_ordered_and_resumable(store: Arc<dyn Store>) {
    for (model, source) in [("b", "1"), ("a", "1"), ("b", "2"), ("Z", "1"), ("b", "3")] {
        put(&store, model, source).await;
    }
    let models = async |after| -> Vec<(String, i32)> {
        store.models(after, 2).await.unwrap().into_iter().map(|m| (m.name, m.latest)).collect()
    };
    assert_eq!(models("").await, [("Z".into(), 1), ("a".into(), 1)]);
    assert_eq!(models("a").await, [("b".into(), 3)]);
    let versions = async |from| -> Vec<i32> {
        store.versions("b", from, 2).await.unwrap().iter().map(|v| v.number).collect()
    };
    assert_eq!(versions(i32::MAX).await, [3, 2]);
    assert_eq!(versions(1).await, [1]);
}

pub(super) async fn a_tag_names_one_version_of_its_model(store: Arc<dyn Store>) {
    let first = put(&store, "m", "1").await.version_id;
    let second = put(&store, "m", "2").await.version_id;
    let other = put(&store, "other", "1").await.version_id;
    for (version, tag) in [(first, "live"), (other, "live"), (second, "live"), (second, "a")] {
        store.tag(version, tag).await.unwrap();
    }
    let live = || VersionChoice::Tag("live".into());
    assert_eq!(store.version("m", &live()).await.unwrap().unwrap().tags, ["a", "live"]);
    assert_eq!(number(&store, "m", live()).await, Some(2));
    assert!(!store.untag(first, "live").await.unwrap());
    assert!(store.untag(second, "live").await.unwrap());
    assert_eq!(number(&store, "m", live()).await, None);
    assert_eq!(number(&store, "other", live()).await, Some(1));
}

pub(super) async fn deletion_leaves_nothing_and_reuses_no_id(store: Arc<dyn Store>) {
    let old = put(&store, "m", "1").await;
    store.tag(old.version_id, "live").await.unwrap();
    store.finish(store.claim(LONG).await.unwrap().unwrap().lease, &success()).await.unwrap();
    put(&store, "m", "2").await;
    let running = store.claim(EXPIRED).await.unwrap().unwrap();

    assert_eq!(store.delete("m").await.unwrap(), 2);
    assert_eq!(store.delete("m").await.unwrap(), 0);
    assert_eq!(store.result(old.id).await.unwrap(), None);
    assert_eq!(store.sources(old.version_id).await.unwrap(), None);
    assert_eq!(store.start(old.version_id, &key(1), u64::MAX).await.unwrap(), None);
    assert!(store.claim(LONG).await.unwrap().is_none());

    let new = put(&store, "m", "1").await;
    assert_eq!(new.version, 1);
    assert!(new.id != old.id && new.version_id != old.version_id);
    assert_eq!(number(&store, "m", VersionChoice::Tag("live".into())).await, None);
    assert!(!store.finish(running.lease, &success()).await.unwrap());
}

pub(super) async fn deletions_are_counted_and_survivors_named(store: Arc<dyn Store>) {
    let (gone, kept) = (put(&store, "gone", "1").await, put(&store, "kept", "1").await);
    for (model, count) in [("unknown", 0), ("gone", 1), ("gone", 1)] {
        store.delete(model).await.unwrap();
        assert_eq!(store.deletions().await.unwrap(), count);
    }
    let mut asked = Vec::from_iter((1000..100_000).map(VersionId));
    asked.extend([kept.version_id, gone.version_id, kept.version_id]);
    assert_eq!(store.surviving(&asked).await.unwrap(), [kept.version_id]);
    assert_eq!(store.surviving(&[]).await.unwrap(), []);
}

pub(super) async fn a_full_queue_refuses_only_new_jobs(store: Arc<dyn Store>) {
    let first = store.upload(&upload("m", "1"), 1).await.unwrap().analysis;
    let refused = store.upload(&upload("m", "2"), 1).await;
    assert!(matches!(refused, Err(StoreError::QueueFull { limit: 1 })));
    let refused = store.start(first.version_id, &key(1), 1).await;
    assert!(matches!(refused, Err(StoreError::QueueFull { limit: 1 })));
    assert_eq!(number(&store, "m", VersionChoice::Latest).await, Some(1));
    assert_eq!(store.find(first.version_id, &key(1)).await.unwrap(), None);
    assert_eq!(store.upload(&upload("m", "1"), 1).await.unwrap().analysis, first);
    assert_eq!(store.queue().await.unwrap(), QueueDepth { queued: 1, running: 0 });

    store.claim(LONG).await.unwrap().unwrap();
    assert_eq!(store.upload(&upload("m", "2"), 1).await.unwrap().analysis.version, 2);
    assert_eq!(store.queue().await.unwrap(), QueueDepth { queued: 1, running: 1 });
}

pub(super) async fn an_analysis_is_made_once_per_key(store: Arc<dyn Store>) {
    let first = put(&store, "m", "1").await;
    for other in [
        AnalysisKey { semantics: Semantics::Paper, ..first.key },
        AnalysisKey { failures: Some(0), ..first.key },
        AnalysisKey { failures: Some(2), ..first.key },
        AnalysisKey { must_succeed: true, ..first.key },
        AnalysisKey { until_reply: true, ..first.key },
        AnalysisKey { overhead: Some(Time::ZERO), ..first.key },
        AnalysisKey { overhead: Some(Time::from_millis(50)), ..first.key },
        AnalysisKey { lateness: Time::from_millis(50), ..first.key },
    ] {
        assert_eq!(store.find(first.version_id, &other).await.unwrap(), None);
        let started = store.start(first.version_id, &other, u64::MAX).await.unwrap().unwrap();
        assert_ne!(started.id, first.id);
        assert_eq!(started.key, other);
        assert_eq!(
            store.start(first.version_id, &other, u64::MAX).await.unwrap().as_ref(),
            Some(&started)
        );
        assert_eq!(store.find(first.version_id, &other).await.unwrap(), Some(started));
    }
    assert_eq!(
        store.version("m", &VersionChoice::Latest).await.unwrap().unwrap().default_key,
        first.key
    );
}

pub(super) async fn jobs_are_claimed_in_order_and_once(store: Arc<dyn Store>) {
    for queued in [put(&store, "b", "1").await, put(&store, "a", "1").await] {
        let job = store.claim(LONG).await.unwrap().unwrap();
        assert_eq!((job.analysis.id, job.analysis.state), (queued.id, JobState::Running));
    }
    assert!(store.claim(LONG).await.unwrap().is_none());
}

pub(super) async fn a_result_appears_with_its_state(store: Arc<dyn Store>) {
    let id = put(&store, "m", "1").await.id;
    let lease = store.claim(EXPIRED).await.unwrap().unwrap().lease;
    let progress = Progress::new(2, 1);
    assert!(store.renew(lease, LONG, progress).await.unwrap());
    assert!(store.claim(LONG).await.unwrap().is_none(), "the lease was renewed");
    assert_eq!(store.analysis(id).await.unwrap().unwrap().progress, progress);
    assert_eq!(store.result(id).await.unwrap(), None);

    assert!(store.finish(lease, &success()).await.unwrap());
    store.cancel(id).await.unwrap();
    assert_eq!(put(&store, "m", "1").await.state, JobState::Succeeded);
    assert_eq!(store.result(id).await.unwrap(), Some(vec![1, 0, 255]));
    assert_eq!(store.summary(id).await.unwrap().unwrap().states, Some(4));
    assert!(store.claim(LONG).await.unwrap().is_none());
}

pub(super) async fn a_lost_lease_cannot_write(store: Arc<dyn Store>) {
    let id = put(&store, "m", "1").await.id;
    let lost = store.claim(EXPIRED).await.unwrap().unwrap().lease;
    let held = store.claim(LONG).await.unwrap().unwrap();
    assert_eq!(held.attempt, 2);
    assert!(!store.renew(lost, LONG, Progress::default()).await.unwrap());
    assert!(!store.finish(lost, &success()).await.unwrap());
    store.release(lost).await.unwrap();
    assert_eq!(state(&store, id).await, JobState::Running);
    assert!(store.finish(held.lease, &success()).await.unwrap());
}

pub(super) async fn a_cancelled_or_failed_analysis_can_start_again(store: Arc<dyn Store>) {
    let queued = put(&store, "m", "1").await;
    let restart =
        async || store.start(queued.version_id, &queued.key, u64::MAX).await.unwrap().unwrap();
    let cancelled = store.claim(LONG).await.unwrap().unwrap().lease;
    store.cancel(queued.id).await.unwrap();
    assert_eq!(state(&store, queued.id).await, JobState::Cancelled);
    assert_eq!(restart().await, queued);

    let lease = store.claim(LONG).await.unwrap().unwrap().lease;
    assert!(!store.finish(cancelled, &success()).await.unwrap());
    let failure = Failure { kind: FailureKind::Solver, message: "no answer".into() };
    store.finish(lease, &Outcome::Failed(failure.clone())).await.unwrap();
    assert_eq!(state(&store, queued.id).await, JobState::Failed(failure));
    assert_eq!(restart().await, queued);
}

pub(super) async fn a_job_that_keeps_crashing_fails(store: Arc<dyn Store>) {
    let (killer, next) = (put(&store, "killer", "1").await, put(&store, "next", "1").await);
    for _ in 0..MAX_ATTEMPTS {
        assert_eq!(store.claim(EXPIRED).await.unwrap().unwrap().analysis.id, killer.id);
    }
    assert_eq!(store.claim(LONG).await.unwrap().unwrap().analysis.id, next.id);
    let JobState::Failed(failure) = state(&store, killer.id).await else { panic!("not failed") };
    assert_eq!(failure.kind, FailureKind::AttemptsExhausted);
}

pub(super) async fn a_released_job_keeps_its_attempts(store: Arc<dyn Store>) {
    let id = put(&store, "m", "1").await.id;
    for _ in 0..=MAX_ATTEMPTS {
        let job = store.claim(LONG).await.unwrap().unwrap();
        assert_eq!(job.attempt, 1);
        store.release(job.lease).await.unwrap();
        assert_eq!(state(&store, id).await, JobState::Queued);
    }
}

pub(super) async fn nul_names_nothing_and_harms_nothing(store: Arc<dyn Store>) {
    let first = put(&store, "a", "1").await;
    let mut odd = upload("b", "1");
    odd.import_options.bad = vec!["x\0".into()];
    store.upload(&odd, u64::MAX).await.unwrap();
    assert!(store.upload(&upload("a\0", "2"), u64::MAX).await.is_err());
    assert_eq!(number(&store, "a\0", VersionChoice::Latest).await, None);
    assert_eq!(number(&store, "a", VersionChoice::Tag("\0".into())).await, None);
    assert!(!store.untag(first.version_id, "\0").await.unwrap());
    assert_eq!(store.delete("a\0").await.unwrap(), 0);
    let after = store.models("a\0z", 9).await.unwrap();
    assert_eq!(Vec::from_iter(after.iter().map(|model| &model.name)), ["b"]);

    let failure = Failure { kind: FailureKind::Solver, message: "\0".into() };
    let lease = store.claim(LONG).await.unwrap().unwrap().lease;
    store.finish(lease, &Outcome::Failed(failure.clone())).await.unwrap();
    assert_eq!(state(&store, first.id).await, JobState::Failed(failure));
    assert_eq!(store.claim(LONG).await.unwrap().unwrap().import_options, odd.import_options);
}
