//! One HTML file that shows a workflow's constraint, and checks times against it offline.
//!
//! This side writes one JSON document, which `page/types.js` describes. The page draws it.

mod diagram;
mod drawing;
mod helpers;
mod html;
mod logic;
mod states;
mod text;

use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use self::diagram::Diagram;
use self::drawing::AnnotatedDrawing;
use self::logic::{Picture, Services, Tracer};
pub use self::states::MAX_STATES;
use self::text::{formula, nanos, remarks, sentence};
use crate::analysis::wording::{item, suggestion};
use crate::formats::drawing::Drawing;
use crate::model::Workflow;
use crate::model::problem::printable;
use crate::{
    Analysis, Comparison, Format, Query, Relation, Semantics, Source, Time, Violation, Witness,
};

/// With more services than this, a page has no sliders.
const MAX_SERVICES: usize = 2_000;
const MAX_CONSTRAINT_CHARS: usize = 20_000;

type Times<'a> = FxHashMap<&'a str, Time>;

/// An analysed workflow.
pub struct Version {
    /// The file's name, or `NAME@VERSION`. The page shows it to whoever gets the report.
    pub origin: String,
    pub source: Source,
    /// The file's own diagram, if its format has one.
    pub drawing: Option<Drawing>,
    /// A BPEL process in the form that people read best, whose tree the page then shows.
    pub readable: Option<Workflow>,
    pub analysis: Analysis,
}

/// What a report is about.
pub struct Report<'a> {
    pub version: &'a Version,
    /// The version before.
    pub against: Option<&'a Version>,
    pub stipulated: &'a [(String, Time)],
    /// For each of the solver's searches.
    pub time_limit: Duration,
}

impl Report<'_> {
    /// The file, or why the stipulated times do not fit the workflow. This runs Z3.
    pub fn to_html(&self) -> Result<String, String> {
        let analyses = || std::iter::once(self.version).chain(self.against).map(|it| &it.analysis);
        for (name, _) in self.stipulated {
            if analyses().all(|it| it.service_index(name).is_none()) {
                let hint = suggestion(name, self.version.analysis.services());
                return Err(format!("the workflow has no service `{name}`{hint}"));
            }
        }
        let all: Services = analyses().flat_map(Analysis::parameters).map(String::as_str).collect();
        let services = Some(&all).filter(|all| all.len() <= MAX_SERVICES);
        let times = &self.times();
        let listed = services.into_iter().flatten().map(|&name| {
            let time = times.get(name).copied().map(nanos);
            json!({ "name": name, "shown": printable(name), "stipulated": time })
        });

        let Version { source, drawing, readable, analysis, .. } = self.version;
        let picture = match drawing {
            Some(drawing) => Picture::Own(AnnotatedDrawing::of(drawing, &source.model, services)),
            None => Picture::Tree(Diagram::of(&source.model, readable.as_ref())),
        };
        let sltc = analysis.sltc();
        let warnings = source.warnings.iter().map(|warning| match warning.position {
            Some((line, _)) => format!("Line {line}: {}", warning.message),
            None => warning.message.clone(),
        });
        let infeasible = (sltc.is_satisfiable() == Some(false)).then(|| analysis.why_infeasible());
        let fatal = services.map(|services| {
            Tracer { services, picture: Some(&picture) }.fatal(&source.model, analysis)
        });
        let version = self.side(self.version, services, times, Some(&picture));
        let (diagram, drawing) = match picture {
            Picture::Tree(diagram) => (Some(diagram.into_json()), None),
            Picture::Own(drawing) => (None, Some(drawing.into_json())),
        };
        Ok(html::page(&json!({
            "generator": concat!("Punctual ", env!("CARGO_PKG_VERSION")),
            "services": Vec::from_iter(listed),
            "version": version,
            "fatal": fatal.unwrap_or_default(),
            "comparison": self.against.map(|old| self.comparison(old, services, times)),
            "sltc": formula(&sltc, MAX_CONSTRAINT_CHARS),
            "dnf": analysis.sltc_dnf().and_then(|dnf| formula(dnf, MAX_CONSTRAINT_CHARS)),
            "infeasible": infeasible.as_deref().map(sentence),
            "assumptions": remarks(source.assumptions.iter().cloned()),
            "warnings": remarks(warnings.chain(source.notes())),
            "diagram": diagram,
            "drawing": drawing,
            "states": states::of(analysis),
        })))
    }

    /// The times that the page starts with. Both versions share them, and the new one goes first.
    fn times(&self) -> Times<'_> {
        let defaults = self.against.into_iter().chain([self.version]).flat_map(|version| {
            let default = version.analysis.default_time();
            version.analysis.parameters().iter().filter_map(move |it| Some((it.as_str(), default?)))
        });
        defaults.chain(self.stipulated.iter().map(|(name, time)| (name.as_str(), *time))).collect()
    }

    /// Only the version that has a `picture` shows a critical path.
    fn side(
        &self,
        version: &Version,
        services: Option<&Services>,
        times: &Times,
        picture: Option<&Picture>,
    ) -> Value {
        let Version { origin, source, analysis, .. } = version;
        let own = analysis
            .parameters()
            .iter()
            .filter_map(|it| Some((it.clone(), *times.get(it.as_str())?)));
        let query = Query { stipulated: own.collect(), ..Query::default() };
        let check = analysis.check(&query).ok().map(|check| {
            let verdict = match check.violation {
                None => "satisfied",
                Some(Violation::Undecided) => "unknown",
                Some(_) => "violated",
            };
            json!({ "verdict": verdict, "reason": sentence(&check.reason) })
        });
        let until = Instant::now() + self.time_limit;
        // Only a template gives a state machine a name.
        let is_nameless = source.format == Format::Asl && source.model.name() == "state_machine";
        let file = origin.rsplit(['/', '\\']).next().filter(|_| is_nameless);
        let is_own_deadline = source.model.deadline() == Some(analysis.deadline());
        let deadline_origin = source.deadline_origin.as_deref().filter(|_| is_own_deadline);
        let options = analysis.options();
        // `paper` takes no limit on failures.
        let can_fail = !analysis.is_paper() && analysis.can_fail();
        let tracer = services.map(|services| Tracer { services, picture });
        let tracer = |is_needed: bool| tracer.as_ref().filter(|_| is_needed);
        json!({
            "name": sentence(file.unwrap_or(source.model.name())),
            "origin": sentence(origin),
            "format": match source.format {
                Format::Ltc => "Punctual model",
                Format::Bpel => "WS-BPEL",
                Format::Asl => "AWS Step Functions",
                Format::Bpmn => "BPMN",
            },
            "semantics": match analysis.semantics() {
                Semantics::WallClock => "wall-clock",
                Semantics::Paper => "paper",
            },
            "deadline": nanos(analysis.deadline()),
            "deadlineOrigin": deadline_origin.map(sentence),
            "canFail": can_fail,
            "failures": analysis.limit_on_failures(),
            "mustSucceed": options.must_succeed,
            "untilReply": options.until_reply,
            "overhead": nanos(options.overhead.unwrap_or_default()),
            "lateness": nanos(options.lateness.unwrap_or_default()),
            "isImported": source.format != Format::Ltc,
            "serviceCount": analysis.parameters().len(),
            "inexact": remarks(analysis.inexact()),
            "check": check,
            "assumed": services.and_then(|all| logic::assumed(analysis, all)),
            "admission": services.and_then(|all| logic::admission(analysis, all, until)),
            "trace": tracer(picture.is_some()).and_then(|it| it.own(analysis)),
            "byFailures": tracer(can_fail).and_then(|it| it.by_failures(analysis)),
        })
    }

    fn comparison(&self, old: &Version, services: Option<&Services>, stipulated: &Times) -> Value {
        let found = Comparison::of(&old.analysis, &self.version.analysis, self.time_limit);
        let witness = |witness: Witness| {
            let mut times = vec![nanos(Time::ZERO); services.map_or(0, Services::len)];
            for (name, time) in &witness.stipulated {
                if let Some(place) = services.and_then(|all| all.get_index_of(name.as_str())) {
                    times[place] = nanos(*time);
                }
            }
            let (old, new) = (sentence(&witness.old.reason), sentence(&witness.new.reason));
            json!({ "times": times, "old": old, "new": new })
        };
        json!({
            "old": self.side(old, services, stipulated, None),
            "relation": match found.relation {
                Relation::Equivalent => "equivalent",
                Relation::Relaxed => "relaxed",
                Relation::Tightened => "tightened",
                Relation::Incomparable => "incomparable",
                Relation::Unknown => "unknown",
            },
            "lost": found.lost.map(witness),
            "gained": found.gained.map(witness),
            "added": remarks(found.added.iter().map(|it| item(it))),
            "removed": remarks(found.removed.iter().map(|it| item(it))),
        })
    }
}
