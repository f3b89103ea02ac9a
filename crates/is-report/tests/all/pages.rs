//! Each kind of report.

use is_report::{MatrixRow, Report};
use serde_json::{Value, json};
use tiltmc::{Job, Run};

use crate::browser::ask;

/// Text that would become an element if it were not escaped.
const MARKUP: &str = "</dd></template><u id='leak' title=\"x\">a & b</u>";

fn job(payoff: Value) -> Job {
    let model = json!({"kind": "black-scholes", "spot": 100, "volatility": 0.2, "rate": 0.05});
    Job::from_value(json!({"model": model, "payoff": payoff, "run": {"paths": 8192}})).unwrap()
}

fn asian(strike: f64) -> Job {
    job(json!({"kind": "vanilla", "strike": strike, "maturity": 1, "average": {"fixings": 12}}))
}

fn priced(job: &Job) -> Report {
    let (estimate, fit) = job.price_with(&job.run().unwrap()).unwrap();
    Report::price(job, &estimate, &fit).unwrap()
}

#[test]
fn a_price_shows_its_figures_and_keeps_text_as_text() {
    let job = asian(140.0).with_strategy("ghs").unwrap();
    let (mut estimate, fit) = job.price_with(&job.run().unwrap()).unwrap();
    estimate.warnings.push(MARKUP.to_owned());
    let script =
        "const drawn = all('figure').filter((f) => f.querySelector('svg')?.getBoundingClientRect().height > 200);
        const paying = all('.legend').map((l) => l.innerText.match(/(\\d+) pay/)).filter(Boolean).map((m) => +m[1]);
        return [drawn.map((f) => f.firstChild.innerText), paying, all('.warning')[0].innerText, all('#leak').length];";
    let Some(page) = ask(&Report::price(&job, &estimate, &fit).unwrap(), script) else { return };
    assert_eq!(page[0], json!(["Convergence", "Fitted drift", "Before tilting", "After tilting", "Weights"]));
    // Under 1% of plain paths pay, and over half of those centred on the mode.
    assert!(page[1][0].as_u64().unwrap() < 5 && page[1][1].as_u64().unwrap() > 15, "{page}");
    assert_eq!((&page[2], &page[3]), (&json!(MARKUP), &json!(0)));
}

#[test]
fn a_value_without_sampling_is_drawn_against_the_price() {
    let job = asian(100.0).with_strategy("auto method=recursion").unwrap();
    let script = "return all('figure').filter((f) => f.querySelector('svg')).map((f) => f.firstChild.innerText);";
    let Some(page) = ask(&priced(&job), script) else { return };
    assert_eq!(page, json!(["Value against the price", "Sample paths"]));
}

#[test]
fn a_comparison_has_a_row_and_figures_for_each_strategy() {
    let (job, among) = (asian(120.0), ["auto", "crude", "ghs strata=100"].map(str::to_owned));
    let comparison = job.compare_with(&job.run().unwrap(), &among).unwrap();
    let script = "return [all('tr').slice(1).map((row) => row.cells[0].innerText).sort(),
        all('details').map((part) => part.querySelectorAll('svg').length > 2), all('section > .grid svg').length];";
    let Some(page) = ask(&Report::compare(&job, &comparison).unwrap(), script) else { return };
    assert_eq!(page, json!([among, [true, true, true], 2]));
}

#[test]
fn the_matrix_filters_and_shows_a_cell() {
    let among = ["crude", "ghs"].map(str::to_owned);
    let [near, far] = [100.0, 300.0].map(|strike| asian(strike).compare_with(&Run::paths(4096), &among).unwrap());
    let facts = || vec![["note".to_owned(), MARKUP.to_owned()]];
    let rows = [MatrixRow::new(MARKUP, "near", facts(), &near), MatrixRow::new("plain", "far", facts(), &far)];
    let script = "const fields = all('form')[0].elements;
        const shown = (selector) => all(selector).filter((e) => e.offsetWidth).map((e) => e.innerText);
        const set = (name, value) => { fields[name].value = value; fields[name].dispatchEvent(new Event('input', {bubbles: true})); };
        set('measure', 'ratio');
        const ratios = shown('tbody td');
        all('tbody td')[1].click();
        const detail = all('#detail')[0].innerText;
        set('strategy', 'CRU');
        set('payoff', 'far');
        return [ratios, detail, shown('tbody th, tbody td'), all('#leak').length];";
    let Some(page) = ask(&Report::matrix(&[], &among, &rows), script) else { return };
    assert_eq!((&page[0][0], &page[0][2]), (&json!("1"), &json!("?")), "{page}");
    let detail = page[1].as_str().unwrap();
    assert!(detail.starts_with("ghs") && detail.contains("variance ratio") && detail.contains(MARKUP), "{detail}");
    assert_eq!((&page[2], &page[3]), (&json!(["plain", "far", "?"]), &json!(0)));
}

#[test]
fn a_risk_report_draws_the_tail_and_names_the_largest_obligor() {
    let obligor =
        |id, count, exposure| json!({"id": id, "count": count, "pd": 0.02, "exposure": exposure, "loadings": [0.4]});
    let model =
        json!({"kind": "credit-portfolio", "obligors": [obligor("small", 50, 1), obligor("<u id=leak>&", 1, 200)]});
    let job = Job::from_value(json!({"model": model, "run": {"paths": 8192}})).unwrap();
    let script = "return [all('svg circle').length, all('td.bar').map((bar) => bar.parentNode.cells[0].innerText),
        all('td.bar i')[0].style.width, all('#leak').length];";
    let Some(page) = ask(&Report::risk(&job, &job.risk().unwrap()).unwrap(), script) else { return };
    assert_eq!(page, json!([2, ["<u id=leak>&", "small"], "100%", 0]));
}

#[test]
fn every_registered_model_has_a_report_with_paths() {
    let entries = tiltmc::catalog::entries().unwrap();
    let examples = |section: &'static str| {
        entries.iter().filter(move |entry| entry.section == section).map(|entry| {
            let mut fields = entry.examples[0].clone();
            fields["kind"] = entry.kind.into();
            fields
        })
    };
    for model in examples("model") {
        let job = |payoff| Job::from_value(json!({"model": model, "payoff": payoff, "run": {"paths": 2048}})).unwrap();
        let job = examples("payoff").map(job).find(|job| job.problem().is_ok()).unwrap();
        for strategy in ["auto", "crude"] {
            let report = priced(&job.with_strategy(strategy).unwrap());
            let has_paths = ["Before tilting", "Sample paths"].iter().any(|title| report.html().contains(title));
            assert!(has_paths && !report.html().contains("NaN"), "{job:?}");
        }
    }
}

#[test]
fn certain_exact_blind_and_extreme_prices_have_sound_offline_reports() {
    let call = |strike: f64, maturity: f64| job(json!({"kind": "vanilla", "strike": strike, "maturity": maturity}));
    for job in [call(90.0, 0.0), call(100.0, 1.0), call(1e5, 1.0), asian(400.0), asian(1.0)] {
        for strategy in ["auto", "crude", "antithetic", "ghs strata=1000", "ghs points=sobol"] {
            let report = priced(&job.with_strategy(strategy).unwrap());
            for unwanted in ["NaN", "http:", "https:", "src=", "href=", "url("] {
                assert!(!report.html().contains(unwanted), "{unwanted} under {strategy} in {job:?}");
            }
        }
    }
}

#[test]
fn a_report_that_cannot_be_saved_names_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let error = priced(&asian(100.0)).save(folder.path().join("absent/report.html")).unwrap_err();
    assert!(error.to_string().contains("report.html"), "{error}");
}

#[test]
fn early_exercise_shows_its_boundary_under_either_method() {
    let put = json!({"kind": "vanilla", "type": "put", "strike": 100, "maturity": 1, "exercise": {"dates": 4}});
    for method in ["recursion", "regression"] {
        let report = priced(&job(put.clone()).with_strategy(&format!("auto method={method}")).unwrap());
        let (_, figure) = report.html().split_once("Exercise boundary").unwrap();
        let figure = figure.split_once("</figure>").unwrap().0;
        assert!((3..=4).contains(&figure.matches("<circle").count()), "{method}: an edge for each date");
    }
}
