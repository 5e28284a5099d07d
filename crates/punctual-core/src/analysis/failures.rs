//! What failures and timeouts can do to a run.

use super::{Analysis, Options, Query, QueryError, Timeout, Tolerance};
use crate::model::Time;

#[allow(missing_docs)]
impl Analysis {
    pub fn options(&self) -> Options {
        unimplemented!()
    }
    pub fn can_fail(&self) -> bool {
        unimplemented!()
    }
    pub fn tolerance(&self, _: &Query, _: &[(String, Time)]) -> Result<Tolerance, QueryError> {
        unimplemented!()
    }
    pub fn timeouts(&self, _: &Query, _: &[(String, Time)]) -> Result<Vec<Timeout>, QueryError> {
        unimplemented!()
    }
    pub fn worst_cases(&self, _: &Query, _: u32) -> Result<Vec<Option<Time>>, QueryError> {
        unimplemented!()
    }
}
