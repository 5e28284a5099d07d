//! Export and import, between both databases.

use std::io::Write;

use super::catalogue::provider;
use super::server::{Postgres, execute};
use super::sqlite::url;
use super::suite::*;
use crate::store::archive::{ArchiveError, export, import};
use crate::store::*;

/// Stores some of everything, and returns the version with the highest id, which it has deleted.
async fn fill(store: &Arc<dyn Store>) -> VersionId {
    let done = put(store, "m", "1").await;
    store.tag(done.version_id, "live").await.unwrap();
    store.finish(store.claim(LONG).await.unwrap().unwrap().lease, &success()).await.unwrap();
    put(store, "m", "2").await;
    let failure = Outcome::Failed(Failure { kind: FailureKind::Solver, message: "\"\n\0".into() });
    store.finish(store.claim(LONG).await.unwrap().unwrap().lease, &failure).await.unwrap();
    put(store, "running", "1").await;
    store.claim(EXPIRED).await.unwrap();
    store.claim(LONG).await.unwrap();
    put(store, "queued", "1").await;
    let many = (0..250).map(|index| provider("订单", &index.to_string(), &[("k", "\\")]));
    store.put_providers(&Vec::from_iter(many), OtherProviders::Keep).await.unwrap();
    let deleted = put(store, "deleted", "1").await.version_id;
    store.delete("deleted").await.unwrap();
    deleted
}

async fn exported(url: &str) -> String {
    let mut archive = Vec::new();
    export(url, &mut archive).await.unwrap();
    String::from_utf8(archive).unwrap()
}

/// All that callers can learn of the models whose jobs have ended, and of providers.
async fn contents(store: &Arc<dyn Store>) -> String {
    let providers = store.providers(&ProviderFilter::default(), None, 999).await;
    let mut all = format!("{:?}", (store.models("", 9).await, store.deletions().await, providers));
    for version in store.versions("m", i32::MAX, 9).await.unwrap() {
        let analysis = store.find(version.id, &version.default_key).await.unwrap().unwrap();
        let result = (store.summary(analysis.id).await, store.result(analysis.id).await);
        all += &format!("{:?}", (store.sources(version.id).await, version, analysis, result));
    }
    all
}

#[tokio::test]
async fn a_store_moves_to_postgres_and_back() {
    let (original, folder) = sqlite().await;
    let deleted = fill(&original).await;
    let first = exported(&url(&folder)).await;
    let (mut archive, back) = (first.clone(), tempfile::tempdir().unwrap());
    for target in [Postgres::shared().database().await, url(&back)] {
        assert_eq!(import(&target, archive.as_bytes()).await.unwrap()["versions"], 4);
        archive = exported(&target).await;
        assert_eq!(archive, first);

        let store = open(&target).await.unwrap();
        assert_eq!(contents(&store).await, contents(&original).await);
        assert_eq!(store.queue().await.unwrap(), QueueDepth { queued: 2, running: 0 });
        assert!(put(&store, "new", "1").await.version_id.0 > deleted.0);
        for expected in [("running", 2), ("queued", 1), ("new", 1)] {
            let job = store.claim(LONG).await.unwrap().unwrap();
            assert_eq!((job.analysis.model.as_str(), job.attempt), expected);
        }
    }
}

#[tokio::test]
async fn a_bad_archive_leaves_the_target_empty() {
    let (store, folder) = sqlite().await;
    fill(&store).await;
    let whole = exported(&url(&folder)).await;
    let last_line = whole.trim_end().rfind('\n').unwrap() + 1;
    let empty = tempfile::tempdir().unwrap();
    for target in [Postgres::shared().database().await, url(&empty)] {
        for (archive, cause) in [
            ("", "not an archive"),
            (&whole.replace("archive 2", "archive 3"), "upgrade Punctual"),
            (&whole[..whole.find("results").unwrap()], "cut short"),
            (&whole[..last_line], "cut short"),
            (&whole.replace("live", "love"), "checksum"),
            (&whole.replace("\"number\":2", "\"number\":1"), "checksum"),
            (&whole.replacen("\"size\"", "\"sise\"", 1), "line 2 "),
            (&whole.repeat(2), "is damaged"),
        ] {
            let error = import(&target, archive.as_bytes()).await.unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
        import(&target, whole.as_bytes()).await.unwrap();
        assert_eq!(exported(&target).await, whole);
    }
}

#[tokio::test]
async fn a_store_that_is_or_was_in_use_takes_no_import() {
    let (store, folder) = sqlite().await;
    let archive = exported(&url(&folder)).await;
    let is_refused = async || {
        matches!(import(&url(&folder), archive.as_bytes()).await, Err(ArchiveError::NotEmpty))
    };
    store.put_providers(&[provider("S", "a", &[])], OtherProviders::Keep).await.unwrap();
    assert!(is_refused().await);
    store.delete_provider("S", "a").await.unwrap();
    assert!(!is_refused().await);
    put(&store, "m", "1").await;
    assert!(is_refused().await);
    store.delete("m").await.unwrap();
    assert!(is_refused().await);
}

#[tokio::test]
async fn an_export_creates_nothing() {
    let target = Postgres::shared().database().await;
    let refused = export(&target, Vec::new()).await;
    assert!(matches!(refused, Err(ArchiveError::Store(StoreError::NoStore))));
    assert!(execute(&target, "SELECT relname FROM pg_stat_user_tables").await.is_empty());
}

/// Deletes the model `m` once the first row has been written to it.
struct Meddler<'a>(&'a str, Vec<u8>);

impl Write for Meddler<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.1.iter().filter(|&&byte| byte == b'\n').count() == 1 {
            let delete = async { open(self.0).await.unwrap().delete("m").await.unwrap() };
            let run = || tokio::runtime::Runtime::new().unwrap().block_on(delete);
            assert_eq!(std::thread::scope(|threads| threads.spawn(run).join().unwrap()), 2);
        }
        self.1.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn an_export_shows_one_moment_and_holds_up_no_writer() {
    let folder = tempfile::tempdir().unwrap();
    for source in [Postgres::shared().database().await, url(&folder)] {
        fill(&open(&source).await.unwrap()).await;
        let before = exported(&source).await;
        let mut meddler = Meddler(&source, Vec::new());
        export(&source, &mut meddler).await.unwrap();
        assert_eq!(String::from_utf8(meddler.1).unwrap(), before);
        assert_ne!(exported(&source).await, before);
    }
}
