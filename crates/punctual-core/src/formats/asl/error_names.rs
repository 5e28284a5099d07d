//! The errors that Step Functions raises by itself, and the wildcards that match them.

pub(super) const ALL: &str = "States.ALL";
/// An error that only the wildcards match. As a name, `States.ALL` does just that.
pub(super) const UNNAMED: &str = ALL;
pub(super) const TIMEOUT: &str = "States.Timeout";
pub(super) const HEARTBEAT: &str = "States.HeartbeatTimeout";
pub(super) const HTTP_SOCKET: &str = "States.Http.Socket";
/// A Lambda function that times out raises the first in newer runtimes, and the second in older ones.
pub(super) const FUNCTION_TIMEOUTS: [&str; 2] = ["Sandbox.Timedout", "Lambda.Unknown"];
pub(super) const NO_CHOICE: &str = "States.NoChoiceMatched";
pub(super) const TOO_MANY_FAILURES: &str = "States.ExceedToleratedFailureThreshold";
pub(super) const TASK_FAILED: &str = "States.TaskFailed";
pub(super) const BRANCH_FAILED: &str = "States.BranchFailed";
pub(super) const DATA_LIMIT: &str = "States.DataLimitExceeded";
/// AWS's manual says that no wildcard takes [`DATA_LIMIT`], and recordings of AWS show one that
/// does. So it also counts as these: one that `States.ALL` takes, and one that both wildcards take.
pub(super) const DATA_LIMIT_READINGS: [&str; 2] = [DATA_LIMIT_FOR_ALL, DATA_LIMIT_FOR_BOTH];
pub(super) const DATA_LIMIT_FOR_ALL: &str = "States.DataLimitExceeded\0all";
pub(super) const DATA_LIMIT_FOR_BOTH: &str = "States.DataLimitExceeded\0both";
pub(super) const RUNTIME: &str = "States.Runtime";
/// What a state can raise while it builds its input or output.
pub(super) const DATA_ERRORS: [&str; 5] = [
    "States.QueryEvaluationError",
    "States.ParameterPathFailure",
    "States.ResultPathMatchFailure",
    "States.IntrinsicFailure",
    DATA_LIMIT,
];

/// The further errors that these count as.
pub(super) fn other_readings<'e, 't>(errors: &'e [&'t str]) -> &'e [&'t str] {
    if errors.contains(&DATA_LIMIT) { &DATA_LIMIT_READINGS } else { &[] }
}
