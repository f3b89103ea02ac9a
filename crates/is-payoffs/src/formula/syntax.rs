//! The parser. From the loosest binding to the tightest:
//!
//! `or`; `and`; `not`; `< <= > >= == !=`; `+ -`; `* /`; a sign; `^` or `**`, from the right; and then a number, a
//! name, a call or brackets.

use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, cut_err, empty, not, opt, repeat, terminated};
use winnow::error::{ErrMode, ParserError};
use winnow::stream::Location;
use winnow::token::{one_of, take_while};
use winnow::{LocatingSlice, ModalResult, Parser};

use super::fault::Fault;

/// The most characters in a formula.
const MAX_LENGTH: usize = 20_000;
/// The most brackets, calls, signs and powers inside one another.
const MAX_NESTING: usize = 64;

/// An expression that starts at byte `at`.
#[derive(Debug)]
pub(super) struct Expression<'a> {
    pub(super) at: usize,
    pub(super) form: Form<'a>,
}

#[derive(Debug)]
pub(super) enum Form<'a> {
    Number(f64),
    Name(&'a str),
    Call(&'a str, Vec<Expression<'a>>),
    Negate(Box<Expression<'a>>),
    Not(Box<Expression<'a>>),
    /// Operands of one precedence. A flat list keeps a long sum from nesting deeply.
    Chain(Box<Expression<'a>>, Vec<Link<'a>>),
    /// `if`s of which each is the last argument of the one before, and the last of them. A flat list again.
    Cases(Vec<Case<'a>>, Box<Expression<'a>>),
}

/// The first two arguments of the `if` at byte `at`.
#[derive(Debug)]
pub(super) struct Case<'a> {
    pub(super) at: usize,
    pub(super) condition: Expression<'a>,
    pub(super) value: Expression<'a>,
}

/// An operator at byte `at`, and its right operand.
#[derive(Debug)]
pub(super) struct Link<'a> {
    pub(super) at: usize,
    pub(super) operator: Operator,
    pub(super) operand: Expression<'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Or,
    And,
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

pub(super) type Input<'a> = LocatingSlice<&'a str>;
pub(super) type Parsed<T> = ModalResult<T, Fault>;
type Rule = for<'a> fn(&mut Input<'a>, usize) -> Parsed<Expression<'a>>;

impl ParserError<Input<'_>> for Fault {
    type Inner = Self;

    fn from_input(input: &Input) -> Self {
        // Alternatives are tried all the time; the message is written only once one is required.
        Self::new(input.current_token_start(), "")
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

pub(super) fn parse(text: &str) -> Result<Expression<'_>, Fault> {
    whole(text, MAX_LENGTH, |input| {
        let expression = disjunction(input, 0)?;
        if input.is_empty() { Ok(expression) } else { Err(expected(input, "an operator")) }
    })
}

/// What `rule` reads of a `text` of at most `longest` characters.
pub(super) fn whole<'a, T>(text: &'a str, longest: usize, rule: fn(&mut Input<'a>) -> Parsed<T>) -> Result<T, Fault> {
    if let Some((at, _)) = text.char_indices().nth(longest) {
        return Err(Fault::new(at, format!("the formula is longer than {longest} characters")));
    }
    let input = &mut LocatingSlice::new(text);
    let outcome = space(input).and_then(|()| rule(input));
    outcome.map_err(|error| error.into_inner().unwrap_or_else(|_| Fault::new(text.len(), "the formula is incomplete")))
}

pub(super) fn expected(input: &Input, what: &str) -> ErrMode<Fault> {
    let found = match input.chars().next() {
        None => "the end of the formula".to_owned(),
        Some(';') => "the end of the statement".to_owned(),
        Some('=') => "`=`; the comparisons are <, <=, >, >=, == and !=".to_owned(),
        Some('&' | '|' | '!') => "a symbol; write `and`, `or` or `not`".to_owned(),
        Some(other) => format!("`{}`", other.escape_debug()),
    };
    ErrMode::Cut(Fault::new(input.current_token_start(), format!("expected {what}, found {found}")))
}

fn space(input: &mut Input) -> Parsed<()> {
    take_while(0.., char::is_whitespace).void().parse_next(input)
}

pub(super) fn symbol<'a>(text: &'static str) -> impl Parser<Input<'a>, (), ErrMode<Fault>> {
    (text, space).void()
}

/// Whether a name can start with `c`.
pub(super) fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

/// Whether a name can go on with `c`.
pub(super) fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub(super) fn name<'a>(input: &mut Input<'a>) -> Parsed<&'a str> {
    terminated((one_of(starts_name), take_while(0.., continues_name)).take(), space).parse_next(input)
}

pub(super) fn keyword<'a>(word: &'static str) -> impl Parser<Input<'a>, (), ErrMode<Fault>> {
    name.verify(move |name: &str| name.eq_ignore_ascii_case(word)).void()
}

fn number(input: &mut Input) -> Parsed<f64> {
    let mantissa = alt(((digit1, opt((".", digit0))).void(), (".", digit1).void()));
    let digits = (mantissa, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1))).take();
    let divisor = alt(("%".value(100.0), empty.value(1.0)));
    let (value, divisor): (f64, f64) = terminated((digits.parse_to(), divisor), space).parse_next(input)?;
    Ok(value / divisor)
}

/// Operands of the rule `next`, joined by `operator`s.
fn chain<'a>(
    input: &mut Input<'a>,
    depth: usize,
    mut operator: impl Parser<Input<'a>, Operator, ErrMode<Fault>>,
    [first, next]: [Rule; 2],
) -> Parsed<Expression<'a>> {
    let first = first(input, depth)?;
    let link = |input: &mut Input<'a>| {
        let at = input.current_token_start();
        Ok(Link { at, operator: operator.parse_next(input)?, operand: next(input, depth)? })
    };
    let links: Vec<Link> = repeat(0.., link).parse_next(input)?;
    Ok(if links.is_empty() { first } else { Expression { at: first.at, form: Form::Chain(Box::new(first), links) } })
}

pub(super) fn disjunction<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    chain(input, depth, keyword("or").value(Operator::Or), [conjunction; 2])
}

fn conjunction<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    chain(input, depth, keyword("and").value(Operator::And), [negation; 2])
}

fn negation<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    let at = input.current_token_start();
    if opt(keyword("not")).parse_next(input)?.is_some() {
        return Ok(Expression { at, form: Form::Not(Box::new(nested(input, depth, negation)?)) });
    }
    let comparison = alt((
        symbol("<=").value(Comparison::AtMost),
        symbol(">=").value(Comparison::AtLeast),
        symbol("<").value(Comparison::Below),
        symbol(">").value(Comparison::Above),
        symbol("==").value(Comparison::Equal),
        symbol("!=").value(Comparison::Unequal),
    ));
    chain(input, depth, comparison.map(Operator::Compare), [sum; 2])
}

fn sum<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    chain(input, depth, alt((symbol("+").value(Operator::Add), symbol("-").value(Operator::Subtract))), [product; 2])
}

fn product<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    chain(input, depth, alt((symbol("*").value(Operator::Multiply), symbol("/").value(Operator::Divide))), [signed; 2])
}

fn signed<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    let at = input.current_token_start();
    match opt(alt((symbol("-").value(true), symbol("+").value(false)))).parse_next(input)? {
        Some(true) => Ok(Expression { at, form: Form::Negate(Box::new(nested(input, depth, signed)?)) }),
        Some(false) => nested(input, depth, signed),
        None => {
            let power = alt((symbol("^"), symbol("**"))).value(Operator::Power);
            chain(input, depth, power, [atom, |input, depth| nested(input, depth, signed)])
        }
    }
}

/// `rule`, one level further in.
fn nested<'a>(input: &mut Input<'a>, depth: usize, rule: Rule) -> Parsed<Expression<'a>> {
    if depth == MAX_NESTING {
        let message = format!("the formula is nested more than {MAX_NESTING} deep");
        return Err(ErrMode::Cut(Fault::new(input.current_token_start(), message)));
    }
    cut_err(|input: &mut Input<'a>| rule(input, depth + 1)).parse_next(input)
}

fn atom<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Expression<'a>> {
    let at = input.current_token_start();
    if opt(symbol("(")).parse_next(input)?.is_some() {
        let expression = nested(input, depth, disjunction)?;
        return close(input, "an operator or `)`").map(|()| expression);
    }
    let word = (not(alt((keyword("and"), keyword("or"), keyword("not")))), name).map(|((), name)| Form::Name(name));
    let form = match opt(alt((number.map(Form::Number), word))).parse_next(input)? {
        Some(Form::Name(name)) if opt(symbol("(")).parse_next(input)?.is_some() => call(input, depth, at, name)?,
        Some(form) => form,
        None => return Err(expected(input, "a number, a name or `(`")),
    };
    Ok(Expression { at, form })
}

fn close(input: &mut Input, what: &str) -> Parsed<()> {
    symbol(")").parse_next(input).map_err(|_| expected(input, what))
}

/// The rest of the call of `name` at byte `at`, after its bracket. An `if` that ends in another goes no deeper.
fn call<'a>(input: &mut Input<'a>, depth: usize, mut at: usize, name: &'a str) -> Parsed<Form<'a>> {
    let (mut cases, mut arguments) = (Vec::new(), Vec::new());
    loop {
        arguments.push(nested(input, depth, disjunction)?);
        if opt(symbol(",")).parse_next(input)?.is_none() {
            break;
        }
        if arguments.len() == 2 && name.eq_ignore_ascii_case("if") && is_last_argument_if(input) {
            let (value, condition) = (arguments.remove(1), arguments.remove(0));
            cases.push(Case { at, condition, value });
            at = input.current_token_start();
            (keyword("if"), symbol("(")).parse_next(input)?;
        }
    }
    (0..=cases.len()).try_for_each(|_| close(input, "an operator, `,` or `)`"))?;
    let form = Form::Call(name, arguments);
    Ok(if cases.is_empty() { form } else { Form::Cases(cases, Box::new(Expression { at, form })) })
}

/// Whether the text starts with a call of `if` that only a closing bracket, or nothing, follows.
fn is_last_argument_if(input: &Input) -> bool {
    let mut rest = *input;
    if (keyword("if"), symbol("(")).parse_next(&mut rest).is_err() {
        return false;
    }
    let mut open = 1;
    let closing = rest.bytes().position(|byte| {
        open += i32::from(byte == b'(') - i32::from(byte == b')');
        open == 0
    });
    closing.is_none_or(|closing| rest[closing + 1..].trim_start().chars().next().is_none_or(|next| next == ')'))
}
