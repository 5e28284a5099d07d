//! Prints a file in the `.ltc` language, for people to read and edit.

use std::mem::take;

use super::writer::Form;
use super::{Format, ImportOptions, Opened, ReadError, ltc};
use crate::model::{Activity, Block, Retry, Time, Workflow, deeper};

/// The detailed model of a file, with a `retry` statement for each imported retry that is one. It
/// has the file's worst case under any options, but those statements have events of their own.
pub fn readable(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
    deadline: Option<Time>,
) -> Result<Workflow, ReadError> {
    let file = Opened::new(file_name, bytes, &options.files)?;
    let source = file.read_as(options, deadline, Form::Readable)?;
    let mut workflow = source.model.detailed().workflow().clone();
    workflow.deadline = deadline.or(workflow.deadline);
    if source.format == Format::Bpel {
        fold_retries(&mut workflow.body);
    }
    Ok(workflow)
}

/// The text of [`readable`].
pub fn convert(
    file_name: &str,
    bytes: &[u8],
    options: &ImportOptions,
    deadline: Option<Time>,
) -> Result<String, ReadError> {
    readable(file_name, bytes, options, deadline).map(|workflow| ltc::print(&workflow))
}

/// Joins each call with the loop that BPEL's import writes for its retries. The `else` stays empty,
/// since the choice that follows says whether the call has failed for good.
fn fold_retries(block: &mut Block) {
    for mut statement in take(block) {
        statement.activity.blocks_mut().into_iter().for_each(|it| deeper(|| fold_retries(it)));
        if let Activity::Repeat { count, body, .. } = &statement.activity
            && let [first, pause, again] = &body[..]
            && let (Activity::Failure, Activity::Wait(pause), Activity::Invoke(service)) =
                (&first.activity, &pause.activity, &again.activity)
            && let Some(attempts) = count.checked_add(1).filter(|_| pause.is_exact())
            && let Some(mut call) = block.pop_if(|it| it.activity == again.activity)
        {
            call.activity = Activity::MayFail(service.clone());
            statement.activity = Activity::Retry(Box::new(Retry {
                delay: Some(pause.latest),
                otherwise: Some(Block::new()),
                ..Retry::new(attempts, vec![call])
            }));
        }
        block.push(statement);
    }
}
