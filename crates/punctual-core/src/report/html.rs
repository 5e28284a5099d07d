//! Puts the page's sources and one JSON document into one file.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::Value;
use sha2::{Digest, Sha256};

const TEMPLATE: &str = include_str!("page/page.html");
const STYLES: [&str; 3] = [
    include_str!("page/page.css"),
    include_str!("page/figures.css"),
    include_str!("page/drawing.css"),
];

/// Each comes after those that it imports. They end up in one scope, so their names must differ.
const MODULES: [&str; 29] = [
    include_str!("page/dom.js"),
    include_str!("page/time.js"),
    include_str!("page/terms.js"),
    include_str!("page/levels.js"),
    include_str!("page/judge.js"),
    include_str!("page/budget.js"),
    include_str!("page/plane.js"),
    include_str!("page/region.js"),
    include_str!("page/outline.js"),
    include_str!("page/layout.js"),
    include_str!("page/chart.js"),
    include_str!("page/lettering.js"),
    include_str!("page/layers.js"),
    include_str!("page/wiring.js"),
    include_str!("page/sheets.js"),
    include_str!("page/course.js"),
    include_str!("page/bpmn-symbols.js"),
    include_str!("page/shapes.js"),
    include_str!("page/tags.js"),
    include_str!("page/view-verdict.js"),
    include_str!("page/view-services.js"),
    include_str!("page/view-failures.js"),
    include_str!("page/view-timeline.js"),
    include_str!("page/view-region.js"),
    include_str!("page/view-diagram.js"),
    include_str!("page/view-drawing.js"),
    include_str!("page/view-states.js"),
    include_str!("page/view-facts.js"),
    include_str!("page/main.js"),
];

pub(super) fn page(data: &Value) -> String {
    let style = joined(STYLES.iter().flat_map(|it| it.lines()));
    let code = MODULES.iter().flat_map(|it| it.lines()).filter(|it| !it.starts_with("import "));
    let script = joined(code.map(|line| line.strip_prefix("export ").unwrap_or(line)));
    let policy = format!(
        "default-src 'none'; script-src '{}'; style-src '{}'; img-src data:; base-uri 'none'; form-action 'none'",
        hash(&script),
        hash(&style)
    );
    // Without a `<`, nothing in the data can end its element. It goes in last, so that no name is
    // taken for a place in the template.
    let data = data.to_string().replace('<', r"\u003c");
    (TEMPLATE.replace("{{policy}}", &policy).replace("{{style}}", &style))
        .replace("{{script}}", &script)
        .replace("{{data}}", &data)
}

fn joined<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    lines.flat_map(|line| [line, "\n"]).collect()
}

fn hash(source: &str) -> String {
    format!("sha256-{}", STANDARD.encode(Sha256::digest(source)))
}
