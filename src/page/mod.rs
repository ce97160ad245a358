//! Self-contained web pages. They fetch nothing, and all text from files is escaped.

mod csv;
mod report;
mod timeline;

pub(crate) use csv::csv;
use maud::{DOCTYPE, Markup, PreEscaped, html};
pub(crate) use report::report;
pub(crate) use timeline::Timeline;

fn page(title: &str, style: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
                title { (title) }
                style { (PreEscaped(include_str!("style.css"))) (PreEscaped(style)) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}
