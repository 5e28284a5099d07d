//! Takes out of a BPEL process's model what only its import has put there.

use std::mem::take;

use crate::formats::HAS_FAILED;
use crate::model::tree::statements;
use crate::model::{Activity, Block, Condition, Statement, deeper};

/// Drops the variables, the nameless empty statements, and the choices that hold nothing else. The
/// choice by which a call fails becomes a mark on that call.
pub(super) fn drop_helpers(block: &mut Block) {
    for mut statement in take(block) {
        statement.activity.blocks_mut().into_iter().for_each(|it| deeper(|| drop_helpers(it)));
        let is_helper = match &statement.activity {
            Activity::Set { .. } => true,
            Activity::Empty => is_nameless(&statement),
            Activity::If { condition: Condition::Unknown(text), then, otherwise }
                if text == HAS_FAILED =>
            {
                let is_plain = |it: &Statement| {
                    matches!(it.activity, Activity::Failure | Activity::Throw(_)) && !it.bad
                };
                let only_throws = otherwise.is_empty() && statements(then).all(is_plain);
                let call = block.last_mut().filter(|it| it.span == statement.span && only_throws);
                if let Some(call) = call
                    && let Activity::Invoke(service) = &mut call.activity
                {
                    call.activity = Activity::MayFail(take(service));
                }
                only_throws
            }
            Activity::If { then, otherwise, .. } => then.is_empty() && otherwise.is_empty(),
            _ => false,
        };
        if statement.bad || !is_helper {
            block.push(statement);
        }
    }
}

fn is_nameless(statement: &Statement) -> bool {
    statement.label.trim_end_matches(|it: char| it.is_ascii_digit() || it == '_') == "empty"
}
