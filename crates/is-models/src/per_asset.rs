//! A field that takes one value for every asset, or a list with one for each.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use is_core::params::OneOr;
use is_core::{Curve, Error, Result};
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer, IntoDeserializer};

/// One value that stands for all assets, or a list of them.
#[derive(Clone, Debug, JsonSchema)]
#[schemars(untagged, inline)]
pub(crate) enum PerAsset<T> {
    /// The same for every asset.
    One(T),
    /// An entry each.
    Each(Vec<T>),
}

impl<T> PerAsset<T> {
    /// The values as written.
    pub(crate) fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub(crate) fn get(&self, asset: usize) -> Option<&T> {
        self.as_slice().get(if matches!(self, Self::One(_)) { 0 } else { asset })
    }

    /// The name of the value at `index` of [`Self::as_slice`].
    pub(crate) fn name(&self, field: &str, index: usize) -> String {
        if self.as_slice().len() == 1 { field.to_owned() } else { format!("{field}[{index}]") }
    }

    /// What `derive` makes of each asset's value. It is called once for each value as written.
    pub(crate) fn derive<U>(
        &self,
        field: &str,
        assets: usize,
        derive: impl Fn(&T) -> Result<U>,
    ) -> Result<Vec<Arc<U>>> {
        let named = |index, value| derive(value).map(Arc::new).map_err(|error| error.within(&self.name(field, index)));
        match self {
            Self::One(value) => Ok(vec![named(0, value)?; assets]),
            Self::Each(values) if values.len() == assets => {
                values.iter().enumerate().map(|(index, value)| named(index, value)).collect()
            }
            Self::Each(values) => {
                Err(Error::invalid(field, format!("needs one entry for each asset ({assets}), not {}", values.len())))
            }
        }
    }

    pub(crate) fn map<U>(&self, map: impl Fn(&T) -> U) -> PerAsset<U> {
        match self {
            Self::One(value) => PerAsset::One(map(value)),
            Self::Each(values) => PerAsset::Each(values.iter().map(map).collect()),
        }
    }
}

impl PerAsset<Curve> {
    /// Each curve [aged](Curve::aged).
    pub(crate) fn aged(&self, elapsed: f64) -> Option<Self> {
        match self {
            Self::One(curve) => curve.aged(elapsed).map(Self::One),
            Self::Each(curves) => curves.iter().map(|curve| curve.aged(elapsed)).collect::<Option<_>>().map(Self::Each),
        }
    }

    /// A warning for the first curve with a value above `limit`, which is more likely a percentage.
    pub(crate) fn percentage_warning(&self, field: &str, limit: f64) -> Option<String> {
        let mut curves = self.as_slice().iter().enumerate();
        curves.find_map(|(index, curve)| curve.percentage_warning(&self.name(field, index), limit))
    }
}

impl From<Curve> for PerAsset<Curve> {
    fn from(curve: Curve) -> Self {
        Self::One(curve)
    }
}

/// A field with a number for each asset, in a model of one asset or of any number.
pub(crate) trait Numbers {
    fn all(&self) -> &[f64];

    fn all_mut(&mut self) -> &mut [f64];
}

impl Numbers for f64 {
    fn all(&self) -> &[f64] {
        std::slice::from_ref(self)
    }

    fn all_mut(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }
}

impl Numbers for OneOr<f64> {
    fn all(&self) -> &[f64] {
        self.as_slice()
    }

    fn all_mut(&mut self) -> &mut [f64] {
        match self {
            Self::One(value) => value.all_mut(),
            Self::Each(values) => values,
        }
    }
}

impl<T: Default> Default for PerAsset<T> {
    fn default() -> Self {
        Self::One(T::default())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for PerAsset<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor(PhantomData))
    }
}

struct Visitor<T>(PhantomData<T>);

macro_rules! visit_one {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, value: $type) -> Result<Self::Value, E> {
            T::deserialize(value.into_deserializer()).map(PerAsset::One)
        }
    )*};
}

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
    type Value = PerAsset<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number or a list, or a table")
    }

    visit_one!(visit_f64: f64, visit_i64: i64, visit_u64: u64, visit_str: &str);

    fn visit_map<A: de::MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(table)).map(PerAsset::One)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(PerAsset::Each)
    }
}
