//! The model's `assume` declarations as conditions on the stipulated times.

use super::program::{Linear, Program, ServiceId};
use crate::constraint::{Builder, Evaluation, Expr, Graph, Inequality, LinearForm};
use crate::model::{Comparison, Time};

/// One condition for each `assume`.
pub(super) fn assumed(program: &Program, graph: &mut Builder<'_>) -> Vec<Expr> {
    let condition = |(left, comparison, right): &(Linear, Comparison, Linear)| {
        let (left, right) = (sum(left, graph), sum(right, graph));
        match comparison {
            Comparison::Less => graph.less(left, right),
            Comparison::AtMost => graph.at_most(left, right),
            Comparison::Greater => graph.less(right, left),
            Comparison::AtLeast => graph.at_most(right, left),
            Comparison::Equal | Comparison::NotEqual => {
                let (below, above) = (graph.at_most(left, right), graph.at_most(right, left));
                let equal = graph.and(below, above);
                if *comparison == Comparison::Equal { equal } else { graph.not(equal) }
            }
        }
    };
    program.assumptions.iter().map(condition).collect()
}

fn sum((services, constant): &Linear, graph: &mut Builder<'_>) -> Expr {
    let services = services.iter().fold(Expr::ZERO, |sum, &(factor, service)| {
        let time = graph.parameter(service, None);
        let term = graph.scale(factor, time);
        graph.sum(sum, term)
    });
    let constant = graph.fixed(*constant, None);
    graph.sum(services, constant)
}

/// The result of testing each `assume` whose services all have a time.
#[derive(Default)]
pub(super) struct Tested {
    /// The first that does not hold, in words.
    pub(super) broken: Option<String>,
    /// The services for whose lack of a time some were not tested.
    pub(super) missing: Vec<ServiceId>,
}

pub(super) fn test(program: &Program, times: &[Option<Time>]) -> Tested {
    let mut tested = Tested::default();
    if program.assumptions.is_empty() {
        return tested;
    }
    let base = Graph::default();
    let mut graph = Builder::on(&base);
    for (condition, written) in assumed(program, &mut graph).into_iter().zip(&program.assumptions) {
        let mut evaluation = Evaluation::new(&graph, times, Time::ZERO).finite();
        if !evaluation.holds(condition) && evaluation.missing.is_empty() {
            tested.broken.get_or_insert_with(|| {
                let (left, comparison, right) = written;
                format!(
                    "{} {} {}",
                    words(program, left),
                    comparison.symbol(),
                    words(program, right)
                )
            });
        }
        tested.missing.append(&mut evaluation.missing);
    }
    tested
}

fn words(program: &Program, (services, constant): &Linear) -> String {
    let terms = services.iter().map(|&(factor, service)| match factor {
        1 => program.service(service).to_owned(),
        _ => format!("{factor}*{}", program.service(service)),
    });
    let constant = (*constant != Time::ZERO || services.is_empty()).then(|| constant.to_string());
    terms.chain(constant).collect::<Vec<_>>().join(" + ")
}

/// The same conditions as linear inequalities. The paper calls them the initial constraint.
pub(super) fn inequalities(program: &Program) -> Vec<Inequality> {
    let form = |(terms, constant): &Linear| {
        let terms = terms.iter().map(|&(factor, service)| LinearForm::multiple(factor, service));
        LinearForm::total(terms.chain([LinearForm::constant(*constant)]))
    };
    let mut all = Vec::new();
    for (left, comparison, right) in &program.assumptions {
        let (left, right) = (&form(left), &form(right));
        match comparison {
            Comparison::Less => all.push(Inequality::less(left, right)),
            Comparison::Greater => all.push(Inequality::less(right, left)),
            Comparison::AtMost => all.push(Inequality::at_most(left, right)),
            Comparison::AtLeast => all.push(Inequality::at_most(right, left)),
            Comparison::Equal => {
                all.extend([Inequality::at_most(left, right), Inequality::at_most(right, left)]);
            }
            // Validation refuses it.
            Comparison::NotEqual => {}
        }
    }
    all
}
