//! What the models of each theme are made of.

/// A statement or an option in which a family of models is dense.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Theme {
    /// Retries around plain calls, on which the analysis promises to be exact.
    PlainRetries,
    /// Races of calls and waits, on which it promises the same.
    PlainRaces,
    Retries,
    FailingCalls,
    Races,
    /// Copies whose events are those of their body.
    PlainCopies,
    Copies,
    /// Copies that can fail or time out unseen.
    TroubledCopies,
    /// `failure` in each place where it may stand.
    Marks,
    Steps,
    FailureLimit,
    MustSucceed,
    /// A run that must succeed, with a timeout beside branches that fail.
    DoomedFlows,
    UntilReply,
    Lateness,
    Overhead,
    Never,
    /// All of them, among sends, timeouts and flows.
    Mixed,
}

/// A statement with others inside.
#[derive(Clone, Copy)]
pub enum Shape {
    Retry,
    Race,
    Copies,
    Try,
    Within,
    Pick,
    If,
    Repeat,
    Flow,
    /// An `if`, a `repeat up to` or a `within` with a `failure`.
    Marked,
}

#[derive(Clone, Copy)]
pub enum Leaf {
    Call,
    FailingCall,
    Wait,
    /// A send, a receive, or one after the other.
    Message,
    /// A `set`, or a test of a variable on which much depends.
    Variable,
    Throw,
    /// An `exit` or a `bad`.
    Stop,
    Reply,
    Step,
}

/// How often, out of 8, a model has each option.
#[derive(Clone, Copy)]
pub struct Odds {
    pub failures: u32,
    pub must_succeed: u32,
    pub until_reply: u32,
    pub lateness: u32,
    pub overhead: u32,
    /// For each service.
    pub never: u32,
}

/// What stands in a list several times is drawn more often.
#[derive(Clone, Copy)]
pub struct Recipe {
    /// Each model has one of these.
    pub main: &'static [Shape],
    /// What always stands around it.
    pub around: Option<Shape>,
    /// What may stand around it, in it and after it.
    pub shapes: &'static [Shape],
    pub leaves: &'static [Leaf],
    pub odds: Odds,
}

impl Theme {
    pub fn recipe(self) -> Recipe {
        use Leaf::*;
        use Shape::*;
        const NEW: &[Shape] = &[Retry, Retry, Race, Race, Copies, Marked];
        const ALL: &[Shape] =
            &[Retry, Race, Copies, Marked, Try, Try, Within, Within, Pick, If, Repeat, Flow, Flow];
        const USUAL: &[Leaf] = &[
            Call,
            Call,
            Call,
            Call,
            FailingCall,
            FailingCall,
            Wait,
            Wait,
            Wait,
            Message,
            Variable,
            Variable,
            Throw,
            Stop,
        ];
        let few = Odds {
            failures: 3,
            must_succeed: 0,
            until_reply: 0,
            lateness: 1,
            overhead: 1,
            never: 0,
        };
        let plain = Odds { overhead: 0, never: 1, ..few };
        let limited = Odds { failures: 8, ..few };
        let (main, shapes, leaves, odds): (&[Shape], &[Shape], &[Leaf], _) = match self {
            Self::PlainRetries => (&[Retry], &[], &[Call], Odds { failures: 5, ..plain }),
            Self::PlainRaces => (&[Race], &[], &[Call, Call, Wait], plain),
            Self::Retries => (&[Retry], &[Retry, Try, Within, If, Repeat, Flow, Pick], USUAL, few),
            Self::FailingCalls => (
                &[Try],
                &[Try, Flow, Flow, Within, Repeat, If],
                &[FailingCall, FailingCall, FailingCall, Call, Wait, Variable, Message],
                few,
            ),
            Self::Races => (&[Race], &[Race, Try, Try, Within, If, Repeat, Flow, Pick], USUAL, few),
            Self::PlainCopies => (
                &[Copies],
                &[Flow, Repeat, Repeat, Within, Within, Race, Try],
                &[Call, Call, Call, Wait],
                few,
            ),
            Self::Copies => {
                (&[Copies], &[Retry, Try, Try, Within, Within, If, Race, Pick], USUAL, few)
            }
            Self::TroubledCopies => (
                &[Within, Within, Within, Retry, Try, Try],
                &[If],
                &[Call, FailingCall, Wait, Wait],
                limited,
            ),
            Self::DoomedFlows => (
                &[Within, Within, Retry, Pick],
                &[If, Try],
                &[Call, Call, Wait, Wait, Throw, Throw, Variable],
                Odds { must_succeed: 8, ..few },
            ),
            Self::Marks => {
                (&[Marked], &[Marked, Marked, Try, Within, Repeat, Flow], USUAL, limited)
            }
            Self::Steps => (
                &[Within, Flow, Race, Retry, Repeat, Try, Pick, Copies],
                ALL,
                &[
                    Step, Step, Step, Step, Call, Call, Wait, Message, Message, Variable, Throw,
                    Stop,
                ],
                Odds { overhead: 8, ..few },
            ),
            Self::FailureLimit => (
                &[Retry, Retry, Try, Race],
                &[Retry, Try, Flow, Flow, Race, Copies, Repeat, Within, Marked],
                &[FailingCall, FailingCall, FailingCall, Call, Wait],
                limited,
            ),
            Self::MustSucceed => (
                &[Retry, Within, Within, Pick],
                &[Retry, Race, Copies, Marked, Try, Try, Within, If, If, Repeat, Flow, Flow, Flow],
                &[
                    Call,
                    Call,
                    Call,
                    FailingCall,
                    Wait,
                    Throw,
                    Throw,
                    Throw,
                    Variable,
                    Variable,
                    Stop,
                ],
                Odds { must_succeed: 8, never: 1, ..few },
            ),
            Self::UntilReply => (
                ALL,
                ALL,
                &[
                    Reply,
                    Reply,
                    Reply,
                    Reply,
                    Call,
                    Call,
                    Call,
                    FailingCall,
                    Wait,
                    Wait,
                    Message,
                    Throw,
                    Stop,
                ],
                Odds { until_reply: 8, must_succeed: 2, never: 1, ..few },
            ),
            Self::Lateness => {
                (&[Retry, Within, Pick, Race, Marked], ALL, USUAL, Odds { lateness: 8, ..few })
            }
            Self::Overhead => {
                (NEW, &[Retry, Race, Try, Within, Flow], USUAL, Odds { overhead: 8, ..few })
            }
            Self::Never => (&[Retry, Within, Pick, Race], ALL, USUAL, Odds { never: 3, ..few }),
            Self::Mixed => (
                NEW,
                ALL,
                &[
                    Message,
                    Message,
                    Message,
                    Message,
                    Call,
                    Call,
                    FailingCall,
                    Wait,
                    Variable,
                    Throw,
                    Stop,
                    Reply,
                ],
                Odds {
                    failures: 4,
                    must_succeed: 2,
                    until_reply: 2,
                    lateness: 2,
                    overhead: 2,
                    never: 1,
                },
            ),
        };
        let around = match self {
            Self::TroubledCopies => Some(Copies),
            Self::DoomedFlows => Some(Flow),
            _ => None,
        };
        Recipe { main, around, shapes, leaves, odds }
    }
}
