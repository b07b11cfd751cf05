from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class StreamConfig(_message.Message):
    __slots__ = ("attributes", "depth", "features", "bands", "rules", "classes", "grid", "horizon", "finite_learner", "ftpl_learner", "anchor", "seed", "recent_half_life", "outcome_window", "default_outcome", "expiry_grace", "audit_sample_size", "discovery", "clock", "learn_when", "trees", "tree_sample_size", "mode", "keep_inputs")
    class Clock(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        CLOCK_UNSPECIFIED: _ClassVar[StreamConfig.Clock]
        CLOCK_SERVER: _ClassVar[StreamConfig.Clock]
        CLOCK_CALLER: _ClassVar[StreamConfig.Clock]
    CLOCK_UNSPECIFIED: StreamConfig.Clock
    CLOCK_SERVER: StreamConfig.Clock
    CLOCK_CALLER: StreamConfig.Clock
    class LearnWhen(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        LEARN_WHEN_UNSPECIFIED: _ClassVar[StreamConfig.LearnWhen]
        LEARN_WHEN_AUTO: _ClassVar[StreamConfig.LearnWhen]
        LEARN_WHEN_ON_ARRIVAL: _ClassVar[StreamConfig.LearnWhen]
        LEARN_WHEN_DUE: _ClassVar[StreamConfig.LearnWhen]
    LEARN_WHEN_UNSPECIFIED: StreamConfig.LearnWhen
    LEARN_WHEN_AUTO: StreamConfig.LearnWhen
    LEARN_WHEN_ON_ARRIVAL: StreamConfig.LearnWhen
    LEARN_WHEN_DUE: StreamConfig.LearnWhen
    class Mode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        MODE_UNSPECIFIED: _ClassVar[StreamConfig.Mode]
        MODE_ACTIVE: _ClassVar[StreamConfig.Mode]
        MODE_SHADOW: _ClassVar[StreamConfig.Mode]
        MODE_GUARDED: _ClassVar[StreamConfig.Mode]
    MODE_UNSPECIFIED: StreamConfig.Mode
    MODE_ACTIVE: StreamConfig.Mode
    MODE_SHADOW: StreamConfig.Mode
    MODE_GUARDED: StreamConfig.Mode
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    BANDS_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    CLASSES_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    HORIZON_FIELD_NUMBER: _ClassVar[int]
    FINITE_LEARNER_FIELD_NUMBER: _ClassVar[int]
    FTPL_LEARNER_FIELD_NUMBER: _ClassVar[int]
    ANCHOR_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    RECENT_HALF_LIFE_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_WINDOW_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_OUTCOME_FIELD_NUMBER: _ClassVar[int]
    EXPIRY_GRACE_FIELD_NUMBER: _ClassVar[int]
    AUDIT_SAMPLE_SIZE_FIELD_NUMBER: _ClassVar[int]
    DISCOVERY_FIELD_NUMBER: _ClassVar[int]
    CLOCK_FIELD_NUMBER: _ClassVar[int]
    LEARN_WHEN_FIELD_NUMBER: _ClassVar[int]
    TREES_FIELD_NUMBER: _ClassVar[int]
    TREE_SAMPLE_SIZE_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    KEEP_INPUTS_FIELD_NUMBER: _ClassVar[int]
    attributes: _containers.RepeatedScalarFieldContainer[str]
    depth: int
    features: _containers.RepeatedCompositeFieldContainer[FeatureRange]
    bands: _containers.RepeatedCompositeFieldContainer[Bands]
    rules: _containers.RepeatedCompositeFieldContainer[Rule]
    classes: _containers.RepeatedCompositeFieldContainer[FunctionClass]
    grid: Grid
    horizon: int
    finite_learner: FiniteLearner
    ftpl_learner: FtplLearner
    anchor: bool
    seed: int
    recent_half_life: int
    outcome_window: _duration_pb2.Duration
    default_outcome: float
    expiry_grace: _duration_pb2.Duration
    audit_sample_size: int
    discovery: Discovery
    clock: StreamConfig.Clock
    learn_when: StreamConfig.LearnWhen
    trees: bool
    tree_sample_size: int
    mode: StreamConfig.Mode
    keep_inputs: bool
    def __init__(self, attributes: _Optional[_Iterable[str]] = ..., depth: _Optional[int] = ..., features: _Optional[_Iterable[_Union[FeatureRange, _Mapping]]] = ..., bands: _Optional[_Iterable[_Union[Bands, _Mapping]]] = ..., rules: _Optional[_Iterable[_Union[Rule, _Mapping]]] = ..., classes: _Optional[_Iterable[_Union[FunctionClass, _Mapping]]] = ..., grid: _Optional[_Union[Grid, _Mapping]] = ..., horizon: _Optional[int] = ..., finite_learner: _Optional[_Union[FiniteLearner, _Mapping]] = ..., ftpl_learner: _Optional[_Union[FtplLearner, _Mapping]] = ..., anchor: bool = ..., seed: _Optional[int] = ..., recent_half_life: _Optional[int] = ..., outcome_window: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., default_outcome: _Optional[float] = ..., expiry_grace: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., audit_sample_size: _Optional[int] = ..., discovery: _Optional[_Union[Discovery, _Mapping]] = ..., clock: _Optional[_Union[StreamConfig.Clock, str]] = ..., learn_when: _Optional[_Union[StreamConfig.LearnWhen, str]] = ..., trees: bool = ..., tree_sample_size: _Optional[int] = ..., mode: _Optional[_Union[StreamConfig.Mode, str]] = ..., keep_inputs: bool = ...) -> None: ...

class FeatureRange(_message.Message):
    __slots__ = ("name", "min", "max")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    name: str
    min: float
    max: float
    def __init__(self, name: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ...) -> None: ...

class Bands(_message.Message):
    __slots__ = ("feature", "edges")
    FEATURE_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    feature: str
    edges: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, feature: _Optional[str] = ..., edges: _Optional[_Iterable[float]] = ...) -> None: ...

class Rule(_message.Message):
    __slots__ = ("name", "conditions")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONDITIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    conditions: _containers.RepeatedCompositeFieldContainer[Condition]
    def __init__(self, name: _Optional[str] = ..., conditions: _Optional[_Iterable[_Union[Condition, _Mapping]]] = ...) -> None: ...

class Condition(_message.Message):
    __slots__ = ("name", "equals", "one_of", "range")
    class Values(_message.Message):
        __slots__ = ("values",)
        VALUES_FIELD_NUMBER: _ClassVar[int]
        values: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, values: _Optional[_Iterable[str]] = ...) -> None: ...
    class Range(_message.Message):
        __slots__ = ("min", "max")
        MIN_FIELD_NUMBER: _ClassVar[int]
        MAX_FIELD_NUMBER: _ClassVar[int]
        min: float
        max: float
        def __init__(self, min: _Optional[float] = ..., max: _Optional[float] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    EQUALS_FIELD_NUMBER: _ClassVar[int]
    ONE_OF_FIELD_NUMBER: _ClassVar[int]
    RANGE_FIELD_NUMBER: _ClassVar[int]
    name: str
    equals: str
    one_of: Condition.Values
    range: Condition.Range
    def __init__(self, name: _Optional[str] = ..., equals: _Optional[str] = ..., one_of: _Optional[_Union[Condition.Values, _Mapping]] = ..., range: _Optional[_Union[Condition.Range, _Mapping]] = ...) -> None: ...

class FunctionClass(_message.Message):
    __slots__ = ("name", "features", "bound", "linear", "polynomial", "lipschitz_convex")
    class Linear(_message.Message):
        __slots__ = ()
        def __init__(self) -> None: ...
    class Polynomial(_message.Message):
        __slots__ = ("degree",)
        DEGREE_FIELD_NUMBER: _ClassVar[int]
        degree: int
        def __init__(self, degree: _Optional[int] = ...) -> None: ...
    class LipschitzConvex(_message.Message):
        __slots__ = ("lipschitz", "pieces")
        LIPSCHITZ_FIELD_NUMBER: _ClassVar[int]
        PIECES_FIELD_NUMBER: _ClassVar[int]
        lipschitz: float
        pieces: int
        def __init__(self, lipschitz: _Optional[float] = ..., pieces: _Optional[int] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    POLYNOMIAL_FIELD_NUMBER: _ClassVar[int]
    LIPSCHITZ_CONVEX_FIELD_NUMBER: _ClassVar[int]
    name: str
    features: _containers.RepeatedScalarFieldContainer[str]
    bound: float
    linear: FunctionClass.Linear
    polynomial: FunctionClass.Polynomial
    lipschitz_convex: FunctionClass.LipschitzConvex
    def __init__(self, name: _Optional[str] = ..., features: _Optional[_Iterable[str]] = ..., bound: _Optional[float] = ..., linear: _Optional[_Union[FunctionClass.Linear, _Mapping]] = ..., polynomial: _Optional[_Union[FunctionClass.Polynomial, _Mapping]] = ..., lipschitz_convex: _Optional[_Union[FunctionClass.LipschitzConvex, _Mapping]] = ...) -> None: ...

class Grid(_message.Message):
    __slots__ = ("kind", "points", "min", "max", "values")
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        KIND_UNSPECIFIED: _ClassVar[Grid.Kind]
        KIND_ARCSINE: _ClassVar[Grid.Kind]
        KIND_UNIFORM: _ClassVar[Grid.Kind]
        KIND_LOGIT: _ClassVar[Grid.Kind]
        KIND_CUSTOM: _ClassVar[Grid.Kind]
        KIND_TAPERED: _ClassVar[Grid.Kind]
    KIND_UNSPECIFIED: Grid.Kind
    KIND_ARCSINE: Grid.Kind
    KIND_UNIFORM: Grid.Kind
    KIND_LOGIT: Grid.Kind
    KIND_CUSTOM: Grid.Kind
    KIND_TAPERED: Grid.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    kind: Grid.Kind
    points: int
    min: float
    max: float
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, kind: _Optional[_Union[Grid.Kind, str]] = ..., points: _Optional[int] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class FiniteLearner(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class FtplLearner(_message.Message):
    __slots__ = ("transductive", "small_separator", "conjunction_depth", "oracle", "tolerance", "oracle_interval", "leaders", "max_contexts")
    class Oracle(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        ORACLE_UNSPECIFIED: _ClassVar[FtplLearner.Oracle]
        ORACLE_BRANCH_AND_BOUND: _ClassVar[FtplLearner.Oracle]
        ORACLE_ENUMERATION: _ClassVar[FtplLearner.Oracle]
    ORACLE_UNSPECIFIED: FtplLearner.Oracle
    ORACLE_BRANCH_AND_BOUND: FtplLearner.Oracle
    ORACLE_ENUMERATION: FtplLearner.Oracle
    class Context(_message.Message):
        __slots__ = ("attributes",)
        class AttributesEntry(_message.Message):
            __slots__ = ("key", "value")
            KEY_FIELD_NUMBER: _ClassVar[int]
            VALUE_FIELD_NUMBER: _ClassVar[int]
            key: str
            value: str
            def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
        ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
        attributes: _containers.ScalarMap[str, str]
        def __init__(self, attributes: _Optional[_Mapping[str, str]] = ...) -> None: ...
    class Transductive(_message.Message):
        __slots__ = ("contexts",)
        CONTEXTS_FIELD_NUMBER: _ClassVar[int]
        contexts: _containers.RepeatedCompositeFieldContainer[FtplLearner.Context]
        def __init__(self, contexts: _Optional[_Iterable[_Union[FtplLearner.Context, _Mapping]]] = ...) -> None: ...
    class Domain(_message.Message):
        __slots__ = ("attribute", "values")
        ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        attribute: str
        values: _containers.RepeatedScalarFieldContainer[str]
        def __init__(self, attribute: _Optional[str] = ..., values: _Optional[_Iterable[str]] = ...) -> None: ...
    class SmallSeparator(_message.Message):
        __slots__ = ("domains",)
        DOMAINS_FIELD_NUMBER: _ClassVar[int]
        domains: _containers.RepeatedCompositeFieldContainer[FtplLearner.Domain]
        def __init__(self, domains: _Optional[_Iterable[_Union[FtplLearner.Domain, _Mapping]]] = ...) -> None: ...
    TRANSDUCTIVE_FIELD_NUMBER: _ClassVar[int]
    SMALL_SEPARATOR_FIELD_NUMBER: _ClassVar[int]
    CONJUNCTION_DEPTH_FIELD_NUMBER: _ClassVar[int]
    ORACLE_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    ORACLE_INTERVAL_FIELD_NUMBER: _ClassVar[int]
    LEADERS_FIELD_NUMBER: _ClassVar[int]
    MAX_CONTEXTS_FIELD_NUMBER: _ClassVar[int]
    transductive: FtplLearner.Transductive
    small_separator: FtplLearner.SmallSeparator
    conjunction_depth: int
    oracle: FtplLearner.Oracle
    tolerance: float
    oracle_interval: int
    leaders: int
    max_contexts: int
    def __init__(self, transductive: _Optional[_Union[FtplLearner.Transductive, _Mapping]] = ..., small_separator: _Optional[_Union[FtplLearner.SmallSeparator, _Mapping]] = ..., conjunction_depth: _Optional[int] = ..., oracle: _Optional[_Union[FtplLearner.Oracle, str]] = ..., tolerance: _Optional[float] = ..., oracle_interval: _Optional[int] = ..., leaders: _Optional[int] = ..., max_contexts: _Optional[int] = ...) -> None: ...

class Discovery(_message.Message):
    __slots__ = ("depth", "interval", "max_groups")
    DEPTH_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_FIELD_NUMBER: _ClassVar[int]
    MAX_GROUPS_FIELD_NUMBER: _ClassVar[int]
    depth: int
    interval: int
    max_groups: int
    def __init__(self, depth: _Optional[int] = ..., interval: _Optional[int] = ..., max_groups: _Optional[int] = ...) -> None: ...
