//! The registries of models, payoffs, strategies, methods and samplers.
//!
//! A kind registers itself with [`register!`](crate::register), in any crate. The linker drops a crate that is
//! never named, so a program that wants a plug-in's kinds says `use plugin as _;`.

use std::sync::Arc;

#[doc(hidden)]
pub use inventory::submit;
use is_math::sort;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value;

#[doc(hidden)]
pub use crate::traits::sampler::SamplerKind;
use crate::{Error, Method, Model, Payoff, Result, Strategy, params};

/// Registers a kind.
///
/// A model, payoff or strategy is a struct of its job fields that derives `Deserialize` and `JsonSchema`; its doc
/// comments become the job reference. Each example is the fields as JSON. The matrix pairs the examples of models
/// and payoffs, so equity examples assume one or two assets with a spot near 100. A [`Method`] has no fields, and
/// implements `Default`.
///
/// ```text
/// register!(Model, BlackScholes, "black-scholes", "Lognormal assets", [r#"{"spot": 100, ...}"#]);
/// register!(Method, Recursion, "recursion", "A backward recursion on one state variable");
/// register!(Sampler, Shift, "shift");
/// ```
#[macro_export]
macro_rules! register {
    (Sampler, $type:ty, $name:expr) => {
        $crate::registry::submit! { $crate::registry::SamplerKind::new::<$type>($name) }
    };
    (Method, $type:ty, $name:expr, $summary:expr $(,)?) => {
        $crate::registry::submit! {
            $crate::registry::Kind::<dyn $crate::Method>::new::<()>($name, $summary, &[], |_| {
                Ok(::std::sync::Arc::new(<$type>::default()))
            })
        }
    };
    ($trait:ident, $type:ty, $name:expr, $summary:expr, [$($example:expr),+ $(,)?] $(,)?) => {
        $crate::registry::submit! {
            $crate::registry::Kind::<dyn $crate::$trait>::new::<$type>($name, $summary, &[$($example),+], |fields| {
                Ok(::std::sync::Arc::new($crate::params::read::<$type>(fields)?))
            })
        }
    };
}

/// A registered model, payoff, strategy or method.
pub struct Kind<T: ?Sized> {
    name: &'static str,
    summary: &'static str,
    examples: &'static [&'static str],
    schema: fn() -> Value,
    build: fn(&Value) -> Result<Arc<T>>,
}

inventory::collect!(Kind<dyn Model>);
inventory::collect!(Kind<dyn Payoff>);
inventory::collect!(Kind<dyn Strategy>);
inventory::collect!(Kind<dyn Method>);

impl<T: ?Sized> Kind<T> {
    #[doc(hidden)]
    pub const fn new<F: JsonSchema>(
        name: &'static str,
        summary: &'static str,
        examples: &'static [&'static str],
        build: fn(&Value) -> Result<Arc<T>>,
    ) -> Self {
        Self { name, summary, examples, schema: schema_of::<F>, build }
    }

    /// The value of `kind` in a job.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// One line on what it is.
    pub fn summary(&self) -> &'static str {
        self.summary
    }

    /// Examples of its fields, without `kind`.
    pub fn examples(&self) -> Result<Vec<Value>> {
        let malformed = |error| Error::failed(format!("an example of `{}` is not JSON: {error}", self.name));
        self.examples.iter().map(|text| serde_json::from_str(text).map_err(malformed)).collect()
    }

    /// The JSON Schema of its fields, without `kind`.
    pub fn schema(&self) -> Value {
        (self.schema)()
    }

    /// Builds it from its fields, without `kind`.
    pub fn build(&self, fields: &Value) -> Result<Arc<T>> {
        (self.build)(fields)
    }
}

impl<T: ?Sized> Kind<T>
where
    Self: inventory::Collect,
{
    /// Every registered kind, by name. Two with one name are an error.
    pub fn all() -> Result<Vec<&'static Self>> {
        // The order of registration varies from build to build.
        let mut kinds: Vec<&Self> = inventory::iter::<Self>.into_iter().collect();
        sort::by_key(&mut kinds, |kind| kind.name);
        match kinds.windows(2).find(|pair| pair[0].name == pair[1].name) {
            Some(pair) => Err(Error::failed(format!("the kind `{}` is registered twice", pair[0].name))),
            None => Ok(kinds),
        }
    }

    /// The kind called `name`; the error suggests the nearest.
    pub fn find(name: &str) -> Result<&'static Self> {
        let kinds = Self::all()?;
        kinds.iter().copied().find(|kind| params::same_name(name, kind.name)).ok_or_else(|| {
            let names: Vec<&str> = kinds.iter().map(|kind| kind.name).collect();
            Error::invalid("kind", params::unknown("kind", name, &names))
        })
    }
}

/// The self-contained JSON Schema of `T`, as [`Kind::schema`] gives it.
pub fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::default().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    let mut schema = settings.into_generator().into_root_schema_for::<T>().to_value();
    // The description is the type's documentation, whose Rust example is nothing to the author of a job.
    if let Some(Value::String(description)) = schema.get_mut("description") {
        description.truncate(description.find("\n\n```").unwrap_or(description.len()));
    }
    schema
}
