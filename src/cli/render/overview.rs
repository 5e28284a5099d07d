//! `punctual --help`, with the commands grouped by job.

use clap::Command;

const JOBS: [(&str, &[&str]); 6] = [
    ("Understand a workflow", &["lint", "validate", "synth", "report", "states", "convert"]),
    ("Set timeouts and choose providers", &["budget", "admissible", "select"]),
    ("Check a run", &["check", "rltc", "simulate"]),
    ("Compare versions", &["diff", "history"]),
    (
        "Keep models and providers on a server",
        &["push", "pull", "models", "versions", "tag", "cancel", "delete", "providers"],
    ),
    ("Run a server", &["serve", "migrate", "export", "import"]),
];

/// The template of the help, since clap itself has one heading for all commands. A command that
/// belongs to no job is listed last.
pub(in crate::cli) fn overview(cli: &Command) -> String {
    let (header, literal) = (cli.get_styles().get_header(), cli.get_styles().get_literal());
    let visible = || cli.get_subcommands().filter(|it| !it.is_hide_set()).map(Command::get_name);
    let width = visible().map(str::len).max().unwrap_or(0);
    let has_job = |name: &&str| JOBS.iter().any(|(_, names)| names.contains(name));
    let others = Vec::from_iter(visible().filter(|name| !has_job(name)));

    let mut template = String::from("{about}\n\n{usage-heading} {usage}\n");
    for (job, names) in JOBS.into_iter().chain([("Other commands", others.as_slice())]) {
        template += &format!("\n{header}{job}:{header:#}\n");
        for command in names.iter().filter_map(|name| cli.find_subcommand(name)) {
            let (name, about) =
                (command.get_name(), command.get_about().cloned().unwrap_or_default());
            template += &format!("  {literal}{name:width$}{literal:#}  {about}\n");
        }
    }
    template + &format!("\n{header}Options:{header:#}\n{{options}}{{after-help}}")
}
