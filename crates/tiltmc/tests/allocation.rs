//! The loop over blocks allocates nothing. This is a binary of its own because it replaces the allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use serde_json::json;
use tiltmc::{Job, Run};

thread_local! {
    /// This thread's number of allocations, its bytes in use, and their peak.
    static USE: Cell<(u64, isize, isize)> = const { Cell::new((0, 0, 0)) };
}

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged, and the counter itself allocates nothing.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (count, bytes, peak) = USE.get();
        let bytes = bytes + layout.size() as isize;
        USE.set((count + 1, bytes, peak.max(bytes)));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let (count, bytes, peak) = USE.get();
        USE.set((count, bytes - layout.size() as isize, peak));
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_longer_run_allocates_for_its_chunks_alone_and_holds_no_more() {
    for strategy in [
        json!({"kind": "crude"}),
        json!({"kind": "antithetic"}),
        json!({"kind": "ghs", "strata": 100}),
        json!({"kind": "lsis", "family": "mixture", "points": "sobol"}),
        json!({"kind": "auto"}),
    ] {
        let model = json!({"kind": "black-scholes", "spot": 50, "volatility": 0.3, "rate": 0.05});
        let payoff = json!({"kind": "vanilla", "strike": 55, "maturity": 1, "average": {"fixings": 4}});
        let job = Job::from_value(json!({"model": model, "payoff": payoff, "strategy": strategy})).unwrap();
        let (problem, fit) = (job.problem().unwrap(), job.price_with(&Run::paths(1 << 12)).unwrap().1);
        let [short, long] = [1 << 16, 1 << 20].map(|paths| {
            USE.set((0, 0, 0));
            tiltmc::engine::sample(&problem, &fit, &Run::paths(paths).with_threads(1)).unwrap();
            USE.get()
        });
        // The longer run has 15,360 more blocks, and a chunk has hundreds.
        assert!(long.0 < short.0 + 1000 && long.2 < short.2 + (128 << 10), "{strategy}: {short:?}, {long:?}");
    }
}
