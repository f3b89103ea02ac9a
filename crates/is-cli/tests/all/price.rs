//! `tiltmc price`, `list`, `schema` and `completions`: inputs, outputs, messages and exit statuses.

use std::fs;
use std::io::{Seek, Write};
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

const JOB: &str = "\
[model]
kind = \"black-scholes\"
spot = 50
volatility = 0.3
rate = 0.05

[payoff]
kind = \"vanilla\"
strike = 50
maturity = 1
average = { fixings = 16 }

[strategy]
kind = \"ghs\"

[run]
paths = 4096
";

/// The command with `words` as its arguments and `input` on its standard input.
fn command(words: &str, input: impl AsRef<[u8]>) -> Command {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_ref()).and_then(|()| file.rewind()).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_tiltmc"));
    command.args(words.split_whitespace()).stdin(file).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[track_caller]
fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn json_of(command: &mut Command) -> Value {
    serde_json::from_str(&printed(command)).unwrap()
}

#[track_caller]
fn priced(flags: &str, job: impl AsRef<[u8]>) -> Value {
    json_of(&mut command(&format!("price - --json {flags}"), job))
}

/// Holds a command to a failure with this status, nothing on standard output and `word` in its message.
#[track_caller]
fn assert_refused(command: &mut Command, status: i32, word: &str) {
    let Output { status: actual, stdout, stderr } = command.output().unwrap();
    let message = String::from_utf8_lossy(&stderr);
    assert!(
        actual.code() == Some(status) && stdout.is_empty() && message.contains(word),
        "{word}: {actual}, {message}"
    );
}

#[test]
fn json_has_the_documented_fields_and_the_readable_form_the_same_numbers() {
    let result = priced("", JOB);
    let number = |pointer: &str| result.pointer(pointer).and_then(Value::as_f64).unwrap();
    let fixed = ["format", "paths", "seed", "strategy", "stopped", "warnings"].map(|name| &result[name]);
    assert_eq!(json!(fixed), json!([1, 4096, 0, "ghs", "paths", []]));
    assert!(result["version"].is_string() && result["plan"].is_string() && number("/variance_ratio") > 5.0);
    assert!(number("/seconds/total") >= number("/seconds/sample") && number("/diagnostics/pilot_paths") > 0.0);
    // Capriotti's table IV, by preintegration on Sobol' points.
    assert!((number("/value") - 4.171135).abs() < 4.0 * number("/std_error"));
    assert!(((number("/ci95/1") - number("/ci95/0")) / number("/std_error") - 3.92).abs() < 0.01);
    let text = printed(&mut command("price -", JOB));
    assert!(text.lines().next().unwrap().ends_with(&format!(" {:.3}", number("/value"))), "{text}");
    assert!(["standard error", "95% interval", "variance ratio", "time"].iter().all(|label| text.contains(label)));
}

#[test]
fn a_job_gives_the_same_bits_however_it_was_saved() {
    let (folder, expected) = (tempfile::tempdir().unwrap(), priced("", JOB)["value"].clone());
    let as_json = tiltmc::Job::parse(JOB).unwrap().to_value().to_string();
    let marked = |text: &str| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 9] = [
        as_json.clone().into(),
        marked(JOB).into(),
        marked(&as_json).into(),
        marked(JOB).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked(&as_json).encode_utf16().flat_map(u16::to_be_bytes).collect(),
        JOB.replace('\n', "\r").into(),
        JOB.replace("black-scholes", " Black Scholes ").replace("[model]", "[Model]").replace("spot", "SPOT").into(),
        JOB.replace("0.3", "\"30%\"").replace("= 50", "= \" 50 \"").into(),
        JOB.replace("4096", "4.096e3").into(),
    ];
    for (index, form) in forms.iter().enumerate() {
        // The content tells the format, whatever the name.
        fs::write(folder.path().join("job.txt"), form).unwrap();
        let from_file = json_of(command("price job.txt --json", "").current_dir(&folder));
        assert_eq!([&from_file["value"], &priced("", form)["value"]], [&expected; 2], "form {index}");
    }
}

#[test]
fn flags_replace_the_fields_of_the_job() {
    let edited = JOB.replace("strike = 50", "strike = 55").replace("ghs", "crude").replace("4096", "1000\nseed = 5");
    let flagged = priced("--strategy crude --paths 1e3 --seed 5 --threads 2 --set payoff.strike=55", JOB);
    assert_eq!(flagged["value"], priced("", edited)["value"]);
    assert_eq!(priced("--rel-error 0.01", JOB)["stopped"], "target");
    assert!(priced("--set run.greeks=[\"delta\"]", JOB)["greeks"]["delta"]["std_error"].is_f64());
}

#[test]
fn bad_jobs_exit_with_their_status_and_name_the_cause() {
    let three = "--set model.spot=[50,50,50] --set payoff.kind=best-of";
    for (flags, word) in [
        ("--set model.spot=0", "model.spot"),
        ("--set model.rate=nan", "model.rate"),
        ("--set model.dividned=0.02", "`dividend`"),
        ("--set model.kind=black-sholes", "`black-scholes`"),
        ("--set payoff.strike=null", "strike"),
        ("--set payoff.maturity=-1", "payoff.maturity"),
        ("--set payoff.average={times=[0.5,1.5]}", "times"),
        ("--set payoff.average.fixings=1e9", "fixings"),
        ("--set payoff.barrier={knock=\"out\",lower=60,upper=40}", "lower"),
        ("--set payoff={kind=\"zero-bond\",maturity=1}", "zero-bond"),
        (three, "correlation"),
        (&format!("{three} --set model.correlation=0 --set payoff.kind=vanilla"), "asset"),
        (&format!("{three} --set model.correlation=-0.9"), "eigenvalue"),
        ("--paths 0", "run.paths"),
        ("--threads 0", "run.threads"),
        ("--strategy lsiss", "`lsis`"),
        ("--set strike", "KEY=VALUE"),
        ("--paths 10 --rel-error 0.1", "--rel-error"),
    ] {
        assert_refused(&mut command(&format!("price - {flags}"), JOB), 2, word);
    }
    assert_refused(&mut command("price - --strategy two-step", JOB), 3, "`auto`");
    assert_refused(&mut command("price absent.toml", ""), 2, "absent.toml");
    for (job, word) in
        [("", "model"), ("format = 2", "format"), ("[model\n", "line 1"), ("{\"model\": 1, \"model\": 2}", "twice")]
    {
        assert_refused(&mut command("price -", job), 2, word);
    }
}

#[test]
fn an_error_points_at_its_field() {
    let job = JOB.replace("0.3", "-0.3");
    assert_refused(&mut command("price -", &job), 2, "4 | volatility = -0.3\n   : ^^^^^^^^^^\n");
}

#[test]
fn a_volatility_of_30_draws_a_warning() {
    let warning = priced("--strategy crude --set model.volatility=30", JOB)["warnings"][0].to_string();
    assert!(warning.contains("model.volatility") && warning.contains("30%"), "{warning}");
}

#[cfg(unix)]
#[test]
fn a_long_run_warns_early_and_ctrl_c_prints_its_estimate_so_far() {
    use std::io::{BufRead, BufReader};

    let flags = "--strategy crude --paths 1e11 --threads 1 --set model.volatility=30 --set run.max_seconds=60";
    let mut child = command(&format!("price - --json {flags}"), JOB).spawn().unwrap();
    let mut warning = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut warning).unwrap();
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(warning.contains("model.volatility"), "{warning}");
    assert!(output.status.code() == Some(1) && result["stopped"] == "cancelled" && result["paths"].as_u64() > Some(0));
}

#[test]
fn a_closed_pipe_is_no_failure_and_a_full_disk_is_one() {
    for words in ["price -", "price - --json", "list", "schema", "completions bash"] {
        let (_, closed) = std::io::pipe().map(|(reader, writer)| (drop(reader), writer)).unwrap();
        let output = command(words, JOB).stdout(closed).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{words}: {output:?}");
        if cfg!(target_os = "linux") {
            let full = fs::File::options().write(true).open("/dev/full").unwrap();
            assert_refused(command(words, JOB).stdout(full), 1, "cannot write");
        }
    }
}

#[test]
fn list_schema_and_completions_describe_every_kind_and_command() {
    let (overview, schema) = (printed(&mut command("list", "")), json_of(&mut command("schema", "")));
    for entry in json_of(&mut command("list --json", "")).as_array().unwrap() {
        let kinds = schema["properties"][entry["section"].as_str().unwrap()]["oneOf"].as_array().unwrap();
        assert!(kinds.iter().any(|kind| kind["properties"]["kind"]["const"] == entry["kind"]));
        assert!(overview.contains(entry["kind"].as_str().unwrap()));
    }
    let example = |kind: &str, section: &str| {
        let details = printed(&mut command(&format!("list {kind}"), ""));
        details[details.rfind(section).unwrap()..].to_owned()
    };
    assert!(priced("--paths 256", example("merton", "[model]") + &example("digital", "[payoff]"))["value"].is_f64());
    assert_refused(&mut command("list vanila", ""), 2, "`vanilla`");
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(printed(&mut command(&format!("completions {shell}"), "")).contains("save-sampler"));
    }
}

#[test]
fn a_saved_sampler_shortens_a_neighbours_fit_and_a_damaged_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let within = |flags: &str| {
        let mut command = command(&format!("price - --json {flags}"), JOB);
        command.current_dir(&folder);
        command
    };
    json_of(&mut within("--save-sampler fit.json"));
    let neighbour = |flags: &str| json_of(&mut within(&format!("--set payoff.strike=50.5 {flags}")));
    let (cold, warm) = (neighbour(""), neighbour("--start-from fit.json"));
    assert!(warm["diagnostics"]["pilot_paths"].as_u64() < cold["diagnostics"]["pilot_paths"].as_u64());
    assert!((warm["value"].as_f64().unwrap() - cold["value"].as_f64().unwrap()).abs() < 0.01);
    let other = neighbour("--start-from fit.json --set payoff.average.fixings=8");
    assert!(other["warnings"][0].as_str().unwrap().contains("another number of normals"));

    let saved = fs::read_to_string(folder.path().join("fit.json")).unwrap();
    let (later, foreign) = (saved.replace("\"format\":1", "\"format\":2"), saved.replace("\"shift\"", "\"other\""));
    let endless = saved.replace("\"centres\"", "\"steps\":1000000000000,\"centres\"");
    for damaged in
        [&saved[..saved.len() / 2], "", "[]", &later, &endless, &foreign, &saved.replace("\"mean\"", "\"m\"")]
    {
        fs::write(folder.path().join("fit.json"), damaged).unwrap();
        assert_refused(&mut within("--start-from fit.json"), 2, "fit.json");
    }
}
