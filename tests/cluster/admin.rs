//! `migrate`, `export` and `import`, and how commands reach PostgreSQL.

use std::fs;
use std::process::Stdio;

use crate::harness::*;
use crate::postgres::{Postgres, execute};
use crate::replica;
use crate::workflows::{QUOTE, TEMPLATE, TRIP};

#[tokio::test]
async fn a_running_store_moves_to_postgres_through_a_pipe_and_back_through_a_file() {
    let postgres = Postgres::start();
    let (original, database) = (Server::start().await, postgres.database().await);
    original.push("quote", QUOTE).await;
    original.run("tag quote live").text(0);
    let folder = &original.folder;
    folder.write("template.yaml", TEMPLATE);
    folder.write("machines/trip.json", TRIP);
    original.run("push template.yaml --workflow Trip").text(0);
    let mut export = folder.command("export").stdout(Stdio::piped()).spawn().unwrap();
    let mut import = folder.command("import");
    import.env("PUNCTUAL_DATABASE", &database).stdin(export.stdout.take().unwrap());
    let imported = "imported versions: 2, tags: 1, analyses: 2, jobs: 0, providers: 0\n";
    assert_eq!(Run::of(&mut import).text(0), imported);
    assert!(export.wait().unwrap().success());

    let back = format!("sqlite://{}/back.db", folder.path().display());
    folder.run(&format!("export backup --database {database}")).text(0);
    assert_eq!(folder.run(&format!("import backup --database {back}")).text(0), imported);
    for moved in [replica(&database, "--role api").await, replica(&back, "--role api").await] {
        for question in
            ["versions quote --json", "synth quote@live --json", "pull Trip --json", "synth Trip"]
        {
            assert_eq!(moved.run(question).text(0), original.run(question).text(0));
        }
    }
}

#[test]
fn mistakes_are_named_and_destroy_nothing() {
    let folder = Folder::with(&[("notes.txt", "dear diary\n")]);
    let exists = |name| folder.path().join(name).exists();
    folder.run("export backup").fails_with("cannot export sqlite://punctual.db");
    folder.run("import notes.txt").fails_with("not an archive");
    folder.run("import missing").fails_with("cannot read missing");
    assert!(!exists("backup") && !exists("punctual.db"));

    assert!(folder.run("migrate").text(0).starts_with("created schema"));
    assert!(folder.run("migrate").text(0).contains("up to date"));
    folder.run("export notes.txt").fails_with("cannot write notes.txt");
    assert_eq!(fs::read_to_string(folder.path().join("notes.txt")).unwrap(), "dear diary\n");
    folder.write("cut", folder.run("export").text(0).trim_end());
    folder.run("import cut").fails_with("cut short");
}

#[tokio::test]
async fn no_command_prints_a_password() {
    let (postgres, folder) = (Postgres::start(), Folder::with(&[]));
    folder.run("migrate").text(0);
    folder.run("export backup").text(0);
    let place = format!("127.0.0.1:{}/postgres", postgres.port);
    for url in [format!("tester:secret@{place}"), format!("tester@{place}?password=secret")] {
        for command in
            ["migrate", "export", "import backup", "serve --listen 127.0.0.1:0 --log trace"]
        {
            let run = folder.run(&format!("{command} --database postgres://{url}"));
            assert!(!run.stderr.contains("secret"), "{run:#?}");
            run.fails_with("password authentication failed");
        }
    }

    let malformed = postgres.write("pgpass", &format!("127.0.0.1:{}:secret", postgres.port));
    let mut serve =
        folder.command(&format!("serve --listen 127.0.0.1:0 --database postgres://tester@{place}"));
    let run = Run::of(serve.env_remove("PGPASSWORD").env("PGPASSFILE", malformed));
    assert!(!run.stderr.contains("secret"), "{run:#?}");
    run.fails_with("password");
}

#[tokio::test]
async fn verify_full_takes_only_the_certificate_that_it_was_given() {
    let certified = || rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let (own, other) = (certified(), certified());
    let mut postgres = Postgres::start();
    let database = postgres.database().await;
    postgres.write("data/server.crt", &own.cert.pem());
    postgres.write("data/server.key", &own.signing_key.serialize_pem());
    postgres.write("data/pg_hba.conf", "hostssl all all 127.0.0.1/32 password\n");
    execute(&database, "ALTER SYSTEM SET ssl = on").await;
    postgres.stop("fast");
    postgres.resume();

    let folder = Folder::with(&[("own.pem", &own.cert.pem()), ("other.pem", &other.cert.pem())]);
    let migrate = |query| folder.run(&format!("migrate --database {database}?{query}"));
    migrate("sslmode=disable").fails_with("pg_hba.conf");
    migrate("sslmode=verify-full&sslrootcert=other.pem").fails_with("certificate");
    migrate("sslmode=verify-full&sslrootcert=own.pem").text(0);
}
