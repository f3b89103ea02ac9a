//! Gathers each borrower's loans into one obligor, and equal obligors into groups.

use is_core::credit::{BookBuilder, Copula, Loadings, Loan, LoanBook};
use is_math::sort;

use super::holdings::Holding;

/// An obligor's dependence on the factors: the index of its loadings, and the factor on them.
pub(super) type Profile = (usize, f64);

/// What sorts equal obligors together, and those that share work beside each other: the profile, pd, loss, sector,
/// and a hash of whatever else tells loans apart, which is 0 for an obligor with one fixed loss.
type Key = (usize, u64, u64, u64, Option<usize>, u64);

/// The book of `holdings`, each of which has a loan and a profile in `risks`. Tells each holding its place in it.
pub(super) fn gather(
    holdings: &mut [Holding],
    risks: &[(Loan, Profile)],
    loadings: &[Loadings],
    copula: Copula,
) -> LoanBook {
    let mut order: Vec<usize> = (0..holdings.len()).collect();
    if holdings.iter().any(|holding| holding.borrower.is_some()) {
        // The weakest loan comes first, and gives the borrower its profile.
        let key = |&k: &usize| {
            holdings[k].borrower.map(|name| (name, !risks[k].0.pd.to_bits(), risks[k].0.exposure.to_bits()))
        };
        sort::by_key(&mut order, key);
    }
    let obligors =
        order.chunk_by(|&a, &b| holdings[a].borrower.is_some() && holdings[a].borrower == holdings[b].borrower);
    let mut obligors: Vec<(Key, &[usize])> =
        obligors.map(|own| (key(own, risks, holdings[own[0]].sector), own)).collect();
    obligors.sort_unstable_by_key(|&(key, own)| (key, own[0]));
    let are_alike = |a: &[usize], b: &[usize]| {
        a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| risks[a].0.is_like(&risks[b].0))
    };
    let groups = || obligors.chunk_by(|a, b| a.0 == b.0 && (a.0.5 == 0 || are_alike(a.1, b.1)));
    let (mut book, mut loans, mut next_part) = (BookBuilder::new(copula), Vec::new(), groups().count());
    for (index, equals) in groups().enumerate() {
        let count = equals.iter().map(|(_, own)| holdings[own[0]].count).sum::<usize>() as f64;
        let (profile, scale) = risks[equals[0].1[0]].1;
        loans.clear();
        loans.extend(equals[0].1.iter().map(|&k| risks[k].0.clone()));
        let group = book.push(count, &loans, &loadings[profile], scale);
        let is_split = group.ladder().is_some() && loans.len() > 1;
        for (place, &k) in equals.iter().flat_map(|(_, own)| own.iter().enumerate()) {
            // Loans that default together share a fixed loss in proportion.
            let (loan, holding) = (&risks[k].0, &mut holdings[k]);
            let own =
                if group.ladder().is_none() && group.loss > 0.0 { loan.exposure * loan.lgd / group.loss } else { 1.0 };
            (holding.group, holding.share) = (index, own * holding.count as f64 / count);
            holding.part = if is_split { next_part + place } else { index };
        }
        next_part += if is_split { loans.len() } else { 0 };
    }
    book.finish()
}

/// The key of the obligor whose loans are `own`.
fn key(own: &[usize], risks: &[(Loan, Profile)], sector: Option<usize>) -> Key {
    let (loans, (first, (profile, scale))) = (|| own.iter().map(|&k| &risks[k].0), &risks[own[0]]);
    let loss: f64 = loans().map(|loan| loan.exposure * loan.lgd).sum();
    let rest = if loans().all(|loan| loan.is_two_state() && loan.pd == first.pd) {
        0
    } else {
        let terms = |loan: &Loan| [loan.exposure, loan.expected_loss(), loan.lgd_law.map_or(0.0, |law| law.variance())];
        // The order of the groups decides the paths, so this must not change with the standard library's hashes.
        loans().flat_map(terms).fold(0, |hash: u64, term| hash.rotate_left(7) ^ term.to_bits()) | 1
    };
    (*profile, scale.to_bits(), first.pd.to_bits(), loss.to_bits(), sector, rest)
}
