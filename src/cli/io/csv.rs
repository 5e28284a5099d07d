//! Providers and stipulated times, from and to CSV files.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;
use std::path::Path;

use prost_types::Duration;

use super::analysis::OpenAnalysis;
use super::client::MAX_RESPONSE_BYTES;
use super::{file, output};
use crate::api::{duration, spread, time};
use crate::cli::args::{CsvOrJson, Stipulated, values};
use crate::cli::error::{Error, Result};
use crate::cli::render;
use crate::{Cost, Time, proto};
use punctual_core::internal::quote;
use punctual_core::internal::table::{self, Column, Row, Table, TableError};

const MAX_ERRORS_SHOWN: usize = 10;
const COLUMNS: [Column; 5] =
    [Column::Service, Column::Provider, Column::ResponseTime, Column::Cost, Column::Labels];

/// Turns each row of a file into a value. If that fails, the error names the first faulty rows.
fn read<T>(
    path: &Path,
    required: &[Column],
    optional: &[Column],
    mut value: impl FnMut(Row) -> Result<T, TableError>,
) -> Result<Vec<T>> {
    let (name, bytes) = file::load(path)?;
    let table = Table::read(&bytes, required, optional);
    let table = table.map_err(|error| Error::new(format!("{name}: {error}")))?;
    if let Some(warning) = &table.warning {
        output::remark(format_args!("warning: {name}: {warning}"));
    }
    let (mut values, mut errors) = (Vec::new(), Vec::new());
    for row in table.rows() {
        match value(row) {
            Ok(value) => values.push(value),
            Err(error) if errors.len() < MAX_ERRORS_SHOWN => {
                errors.push(format!("{name}: {error}"))
            }
            Err(_) => {
                errors.push(format!("{name}: there are more errors from row {}", row.number()));
                break;
            }
        }
    }
    if errors.is_empty() { Ok(values) } else { Err(Error::new(errors.join("\nerror: "))) }
}

/// Refuses a row if an earlier one has the same key. The error points at `column`.
fn first_use<K: Hash + Eq>(
    seen: &mut HashMap<K, usize>,
    key: K,
    row: Row,
    column: Column,
) -> Result<(), TableError> {
    match *seen.entry(key).or_insert(row.number()) {
        first if first == row.number() => Ok(()),
        first => {
            Err(row.error(column, format!("{} repeats row {first}", quote(&row.name(column)?))))
        }
    }
}

fn response_time(row: Row) -> Result<Duration, TableError> {
    let is_never = row.name(Column::ResponseTime).is_ok_and(|it| it.eq_ignore_ascii_case("never"));
    Ok(duration(if is_never { Time::NEVER } else { row.time()? }))
}

/// Reads providers. Their costs may be missing unless `need_costs` is set.
pub(in crate::cli) fn providers(path: &Path, need_costs: bool) -> Result<Vec<proto::Provider>> {
    let (required, optional) = COLUMNS.split_at(if need_costs { 4 } else { 3 });
    let mut seen = HashMap::new();
    read(path, required, optional, |row| {
        let (service, provider) = (row.name(Column::Service)?, row.name(Column::Provider)?);
        first_use(&mut seen, (service.clone(), provider.clone()), row, Column::Provider)?;
        let response_time = Some(response_time(row)?);
        let has_cost = need_costs || !row.is_empty(Column::Cost);
        let cost = if has_cost { row.cost::<Cost>()?.to_string() } else { String::new() };
        Ok(proto::Provider { service, provider, response_time, cost, labels: row.labels()? })
    })
}

impl Stipulated {
    pub(in crate::cli) fn read(&self) -> Result<BTreeMap<String, Duration>> {
        self.read_with(|_| false)
    }

    /// The times for the analysis that a command asks about.
    pub(in crate::cli) async fn read_for(
        &self,
        analysis: &OpenAnalysis,
    ) -> Result<BTreeMap<String, Duration>> {
        if self.stipulated_file.is_none() {
            return self.read_with(|_| false);
        }
        let request = proto::GetAnalysisRequest {
            summary_only: true,
            max_response_bytes: MAX_RESPONSE_BYTES,
            ..Default::default()
        };
        let awaited = match analysis.get_analysis(request).await {
            // A server can check without its database. A time that is then missing is an error.
            Err(error) if error.reason == proto::ErrorReason::StoreUnavailable => Vec::new(),
            response => response?.parameters,
        };
        self.read_with(|name| awaited.iter().any(|it| it == name))
    }

    /// The times for a command that works in this process, with the default for the rest of the
    /// `awaited` services.
    pub(in crate::cli) fn read_all(&self, awaited: &[String]) -> Result<Vec<(String, Time)>> {
        let mut times = self.read_with(|name| awaited.iter().any(|it| it == name))?;
        spread(self.default_time, awaited, &mut times);
        times.into_iter().map(|(name, given)| Ok((name, time("stipulated", &given)?))).collect()
    }

    /// The times from the file and from the flag. A spreadsheet's row such as `Total` is skipped,
    /// unless the workflow `awaits` a service of that name.
    fn read_with(&self, awaits: impl Fn(&str) -> bool) -> Result<BTreeMap<String, Duration>> {
        let mut times = BTreeMap::new();
        if let Some(path) = &self.stipulated_file {
            let mut seen = HashMap::new();
            let rows = read(path, &[Column::Service, Column::ResponseTime], &[], |row| {
                let service = row.name(Column::Service)?;
                if row.may_be_total() && !awaits(&service) {
                    return Ok(None);
                }
                first_use(&mut seen, service.clone(), row, Column::Service)?;
                Ok(Some((service, response_time(row)?)))
            })?;
            times.extend(rows.into_iter().flatten());
        }
        times.extend(values::joined("--stipulated", &self.stipulated)?);
        Ok(times)
    }
}

impl CsvOrJson {
    /// Prints the `providers` of a response as CSV if that was asked for, and else the response.
    pub(in crate::cli) fn print<M: prost::Name>(
        &self,
        response: &M,
        providers: &[proto::Provider],
        text: impl FnOnce(&M) -> String,
    ) -> Result<()> {
        if !self.csv {
            return self.otherwise.print(response, text);
        }
        let csv = table::write(COLUMNS, providers.iter().map(render::provider_cells));
        output::print(csv.map_err(|error| Error::new(format!("cannot write CSV: {error}")))?)
    }
}
