//! The limits of the functions and machines that Tasks wait for, which only a template can tell.

use super::fields::{Object, Reader};
use super::{Task, is_computed};
use crate::formats::asl::error_names::{FUNCTION_TIMEOUTS, TASK_FAILED, TIMEOUT};
use crate::formats::data::Value;
use crate::model::Timer;

/// What a Task waits for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::formats) enum Called {
    Function,
    Machine,
}

/// A Task that waits for a function or a machine.
pub(in crate::formats) struct Call<'t> {
    pub(in crate::formats) state: &'t str,
    pub(in crate::formats) called: Called,
    /// Its name or ARN, unless a run works that out.
    pub(in crate::formats) name: Option<&'t str>,
    /// The version or alias, if that is given apart from the name.
    pub(in crate::formats) qualifier: Option<&'t str>,
    /// Whether the Task takes on a role, which may belong to another account.
    pub(in crate::formats) has_credentials: bool,
}

/// When a function or a machine is stopped.
#[derive(Clone)]
pub(in crate::formats) struct Limit {
    pub(in crate::formats) timer: Timer,
    /// A phrase that says where the template sets it.
    pub(in crate::formats) origin: String,
}

/// Gives the limit of what a Task waits for, if it is known.
pub(in crate::formats) type Limits<'a> = &'a dyn Fn(&Call) -> Option<Limit>;

/// The limit of what a Task waits for, as the Task sees it.
pub(in crate::formats::asl) struct Callee {
    pub(in crate::formats::asl) limit: Limit,
    /// What follows the name of the state in the label of the limit.
    pub(in crate::formats::asl) part: &'static str,
    /// The errors of which it raises one. With none, the Task succeeds at the limit.
    pub(in crate::formats::asl) errors: &'static [&'static str],
}

/// Stands for an argument that a run works out.
const COMPUTED: &str = "${}";

impl<'t> Reader<'t> {
    pub(super) fn callee(&mut self, name: &str, state: Object<'t>, task: &Task) -> Option<Callee> {
        let limits = self.limits?;
        let arguments = state.get("Parameters").or(state.get("Arguments"));
        let arguments =
            arguments.filter(|it| matches!(self.tree.value(it.value), Value::Object(_)));
        let arguments = arguments.and_then(|field| self.object(field));
        let argument = |name: &str| match arguments?.get(name) {
            _ if arguments?.get(&format!("{name}.$")).is_some() => Some(COMPUTED),
            field => Some(self.tree.text(field?.value).unwrap_or(COMPUTED)),
        };
        let mut call = Call {
            state: name,
            called: Called::Function,
            name: None,
            qualifier: None,
            has_credentials: state.get("Credentials").is_some(),
        };
        let mut errors: &[&str] = &FUNCTION_TIMEOUTS;
        match task.resource.split_once(":states:::").map(|(_, action)| action) {
            Some("lambda:invoke") => match argument("InvocationType") {
                None | Some("RequestResponse") => {
                    (call.name, call.qualifier) = (argument("FunctionName"), argument("Qualifier"));
                }
                Some(other) if is_computed(other) => {}
                Some(_) => return None,
            },
            Some("states:startExecution.sync" | "states:startExecution.sync:2") => {
                (call.called, call.name) = (Called::Machine, argument("StateMachineArn"));
                // AWS does not say which of the two a timeout of the other machine raises.
                errors = &[TASK_FAILED, TIMEOUT];
            }
            // This call answers with the status of the execution, whatever that is.
            Some("aws-sdk:sfn:startSyncExecution") => {
                (call.called, call.name) = (Called::Machine, argument("StateMachineArn"));
                errors = &[];
            }
            None if task.resource.contains(":function:") || task.has_open_resource() => {
                call.name = Some(&task.resource);
            }
            _ => return None,
        }
        let part = if call.called == Called::Function { "function" } else { "execution" };
        limits(&call).map(|limit| Callee { limit, part, errors })
    }
}
