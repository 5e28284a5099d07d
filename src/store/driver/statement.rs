//! Statements and rows of either database.

use std::borrow::Cow;

use sqlx::postgres::PgRow;
use sqlx::query::Query;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Decode, Encode, Postgres, Row as _, Sqlite, Type};
use uuid::Uuid;

use crate::store::encoding::undecodable;
use crate::store::{Result, VersionId};

/// Values of more bytes than this make a statement [`Statement::large`].
const LARGE_BYTES: usize = 1 << 20;

/// A statement from a format string of SQL, and the values of `$1`, `$2` and so on. Only the
/// program's own text may be formatted into it.
macro_rules! sql {
    ($text:literal $(, $value:expr)* $(,)?) => {
        $crate::store::driver::Statement::new(format!($text), vec![$($value.into()),*])
    };
}
pub(in crate::store) use sql;

/// The value of a parameter. A null has a type too, which PostgreSQL insists on.
pub(in crate::store) enum Value<'a> {
    Integer(Option<i64>),
    Text(Option<Cow<'a, str>>),
    Bytes(Cow<'a, [u8]>),
}

macro_rules! values_from {
    ($($kind:ty: |$it:ident| $value:expr;)+) => {$(
        impl<'a> From<$kind> for Value<'a> {
            fn from($it: $kind) -> Self {
                $value
            }
        }
    )+};
}

values_from! {
    i64: |it| Self::Integer(Some(it));
    i32: |it| i64::from(it).into();
    &'a [u8]: |it| Self::Bytes(it.into());
    u32: |it| i64::from(it).into();
    usize: |it| i64::try_from(it).unwrap_or(i64::MAX).into();
    VersionId: |it| it.0.into();
    &'a str: |it| Self::Text(Some(it.into()));
    &'a String: |it| it.as_str().into();
    String: |it| Some(it).into();
    Option<String>: |it| Self::Text(it.map(Cow::Owned));
    Uuid: |it| it.to_string().into();
    &'a Vec<u8>: |it| Self::Bytes(it.into());
}

impl Value<'_> {
    pub(in crate::store) fn size(&self) -> usize {
        match self {
            Self::Integer(_) => size_of::<i64>(),
            Self::Text(text) => text.as_deref().map_or(0, str::len),
            Self::Bytes(bytes) => bytes.len(),
        }
    }
}

pub(in crate::store) struct Statement<'a> {
    text: String,
    values: Vec<Value<'a>>,
    pub(super) is_large: bool,
}

impl<'a> Statement<'a> {
    pub(in crate::store) fn new(text: String, values: Vec<Value<'a>>) -> Self {
        Self { text, values, is_large: false }
    }

    /// Gives more time to a statement that may touch much data.
    pub(in crate::store) fn large(self) -> Self {
        Self { is_large: true, ..self }
    }

    pub(super) fn sends_much(&self) -> bool {
        self.values.iter().map(Value::size).sum::<usize>() > LARGE_BYTES
    }

    pub(super) fn query<'q, Kind>(&'q self) -> Query<'q, Kind, Kind::Arguments>
    where
        Kind: sqlx::Database,
        Option<i64>: Encode<'q, Kind> + Type<Kind>,
        Option<&'q str>: Encode<'q, Kind> + Type<Kind>,
        &'q [u8]: Encode<'q, Kind> + Type<Kind>,
    {
        let query = sqlx::query(AssertSqlSafe(self.text.as_str()));
        self.values.iter().fold(query, |query, value| match value {
            Value::Integer(number) => query.bind(*number),
            // PostgreSQL has no text with NUL. As a null it matches nothing and cannot be a name.
            Value::Text(text) => query.bind(text.as_deref().filter(|text| !text.contains('\0'))),
            Value::Bytes(bytes) => query.bind(&**bytes),
        })
    }
}

pub(in crate::store) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub(in crate::store) fn get<'r, T>(&'r self, column: &str) -> Result<T>
    where
        T: Decode<'r, Sqlite> + Type<Sqlite> + Decode<'r, Postgres> + Type<Postgres>,
    {
        match self {
            Self::Sqlite(row) => row.try_get(column),
            Self::Postgres(row) => row.try_get(column),
        }
        .map_err(undecodable)
    }

    /// Every integer is stored in 64 bits.
    pub(in crate::store) fn number<T: TryFrom<i64>>(&self, column: &str) -> Result<T> {
        let number: i64 = self.get(column)?;
        number.try_into().map_err(|_| undecodable(format!("`{column}` is {number}")))
    }
}
