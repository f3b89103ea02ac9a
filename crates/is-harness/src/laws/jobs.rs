//! The jobs of one registered kind, with every pair of its optional fields on together somewhere.

use serde_json::Value;
use tiltmc::catalog::Entry;

use super::draft::Draft;
use super::schema;
use crate::draw::Draw;

/// Two kinds are taken not to fit after this many examples, and some fields to be refused after this many drafts.
const EXAMPLES: usize = 12;
const DRAFTS: usize = 12;

/// The jobs of a kind, and what they cover.
pub(super) struct Jobs {
    pub(super) jobs: Vec<Value>,
    /// The pairs of optional fields that some job has, that were refused together, and that no job was left for.
    pub(super) covered: usize,
    pub(super) refused: Vec<[String; 2]>,
    pub(super) untried: usize,
}

/// Draws `count` jobs of `kind`, each with one of `partners` in the other section; fewer if none fits.
pub(super) fn draw<'a>(kind: &'a Entry, partners: &[&'a Entry], count: usize, seed: u64) -> Jobs {
    let mut draw = Draw::new(seed, kind.kind, 0);
    let with = |&partner: &&'a Entry| if kind.section == "model" { [kind, partner] } else { [partner, kind] };
    let fits = |kinds: &[&Entry; 2]| (0..EXAMPLES).any(|_| Draft::new(&mut draw, *kinds, &[]).is_some());
    let pairings: Vec<[&Entry; 2]> = partners.iter().map(with).filter(fits).collect();
    let fields = schema::optional(&kind.schema, kind.section);
    let with_earlier = |(index, field): (usize, &String)| {
        fields[..index].iter().map(|earlier| [earlier.clone(), field.clone()]).collect::<Vec<_>>()
    };
    let mut open = draw.shuffled(fields.iter().enumerate().flat_map(with_earlier).collect());
    let (pairs, mut jobs, mut refused) = (open.len(), Vec::new(), Vec::new());
    while jobs.len() < count && !pairings.is_empty() {
        let pair = open.pop();
        let wanted = pair.as_ref().map_or(&[][..], |pair| pair);
        match ((0..DRAFTS).find_map(|_| one(&pairings, wanted, &mut draw)), pair) {
            (Some(job), _) => {
                let is_missing = |pair: &[String; 2]| !pair.iter().all(|field| schema::has(&job, field));
                open.retain(is_missing);
                refused.retain(is_missing);
                jobs.push(job);
            }
            (None, Some(pair)) => refused.push(pair),
            (None, None) if jobs.is_empty() => break,
            (None, None) => {}
        }
    }
    Jobs { jobs, covered: pairs - refused.len() - open.len(), refused, untried: open.len() }
}

fn one(pairings: &[[&Entry; 2]], wanted: &[String], draw: &mut Draw) -> Option<Value> {
    let kinds = draw.pick(pairings);
    (0..EXAMPLES).find_map(|_| Some(Draft::new(draw, kinds, wanted)?.finish()))?
}
