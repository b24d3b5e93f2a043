"""Runs XGBoost's and LightGBM's models into Dawnwood, and Dawnwood's out to XGBoost and ONNX Runtime.

Each case is right, refused or wrong, and the script fails if any is wrong. It needs a build and the packages of
test/fixtures/scripts/requirements.txt. Run it from the project's root: python test/interop/peers.py
With --record it also writes some of the imports to test/fixtures/imports/predictions.json, for the tests.
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import lightgbm as lgb
import numpy as np
import onnxruntime
import pandas as pd
import scipy.sparse
import xgboost as xgb

ROWS = 300
random = np.random.default_rng(0)


def pick(levels):
    return [levels[i] for i in random.integers(0, len(levels), ROWS)]


def category(levels, ordered=False):
    return pd.Categorical(pick([*levels, None]), levels, ordered)


X = random.normal(size=(ROWS, 3))
X[random.random(X.shape) < 0.1] = np.nan
NUMBERS = pd.DataFrame(X, columns=["floor area", "b", "c"])
SIZES = ["small", "medium", "large"]
FRAMES = {
    "text": {"town": category(["Zürich", "Ely", "é", "a b", "Rye"])},
    "integers": {"shop": category([30, 4, 1000, 7])},
    "negative integers": {"shop": category([-3, 4, 0])},
    "large integers": {"shop": category([5, 2**22, 2**40])},
    "integers beside text": {"shop": category([3, 1, 2]), "town": category(["Rye", "Ely", "é"])},
    "ordered": {"size": category(SIZES, True)},
    "ordered beside a count": {"count": pick([0, 1, 2]), "size": category(SIZES, True)},
    "ordered numbers": {"size": category([30, 20, 10], True)},
    "ordered beside text": {"size": category(SIZES, True), "town": category(["Rye", "Ely", "Hull"])},
    "text beside a flag": {"flag": pick([0, 1]), "sex": category(["f", "m"])},
    "booleans": {"sold": category([False, True])},
    "an unused level": {"town": pd.Categorical(pick(["a", "b"]), ["a", "b", "c"]), "count": pick([0, 1, 2])},
}
FRAMES = {name: pd.concat([pd.DataFrame(columns), NUMBERS], axis=1) for name, columns in FRAMES.items()}


def codes_of(frame):
    return frame.apply(lambda c: c.cat.codes.replace(-1, np.nan) if c.dtype == "category" else c).to_numpy(float)


def signal(table):
    values = codes_of(table) if isinstance(table, pd.DataFrame) else table
    return np.sin(2 * np.nan_to_num(values, nan=0.7)).sum(axis=1) + 0.1 * random.normal(size=ROWS)


def input_of(table):
    if scipy.sparse.issparse(table):
        parts = {"values": table.data, "columnIndices": table.indices, "rowOffsets": table.indptr}
        return {"rows": table.shape[0], "columns": table.shape[1], **{k: v.tolist() for k, v in parts.items()}}
    cells = [[None if pd.isna(v) else v for v in row] for row in pd.DataFrame(table).astype(object).values.tolist()]
    return [dict(zip(table.columns, row)) for row in cells] if isinstance(table, pd.DataFrame) else cells


Y = signal(X)
TARGETS = {
    "value": Y,
    "positive": np.exp(Y / 2),
    "flag": (Y > 0) * 1,
    "fraction": 1 / (1 + np.exp(-Y)),
    "class": np.digitize(Y, [-0.5, 0.5]),
    "values": np.c_[Y, -Y * Y],
    "flags": np.c_[Y > 0, Y > 1] * 1,
    "zeros": 0 * Y,
    "ones": 0 * Y + 1,
}
CODES = np.c_[pick([0, 1, 2, 5, 40]), X]
ODD_CODES = np.c_[pick([0, 1.5, 2.9, 3, -0.5, -1, 40.2, 99, np.nan]), X]
SPARSE = scipy.sparse.csr_matrix(np.where(X > 0, X, 0))


def xgboost_models():
    """Each is a name, parameters, a training table and its target, and what else differs."""
    several = {"quantile_alpha": [0.3, 0.35, 0.4]}, {"expectile_alpha": [0.1, 0.5, 0.9]}
    objectives = {
        "value": ["reg:squarederror", "reg:absoluteerror", "reg:pseudohubererror"],
        "positive": ["reg:squaredlogerror", "count:poisson", "reg:gamma", "reg:tweedie", "survival:cox", "survival:aft"],
        "flag": ["binary:logistic", "binary:logitraw", "binary:hinge", "rank:ndcg", "rank:map", "rank:pairwise"],
        "fraction": ["reg:logistic"],
        "class": ["multi:softprob", "multi:softmax"],
        "values": ["reg:squarederror"],
        "flags": ["binary:logistic", "binary:hinge"],
        "zeros": ["binary:logistic", "count:poisson"],
        "ones": ["binary:logistic"],
    }
    for target, names in objectives.items():
        for name in names:
            params = {"objective": name, **({"num_class": 3} if target == "class" else {})}
            for kind, table in [("an array", X), ("a frame", NUMBERS)]:
                yield f"{name} of {target} on {kind}", params, table, TARGETS[target], {}
            if target in ("class", "values", "flags"):
                yield f"{name} with vector leaves", {**params, "multi_strategy": "multi_output_tree"}, X, TARGETS[target], {}
    for name, levels in zip(["reg:quantileerror", "reg:expectileerror"], several):
        yield f"several of {name}", {"objective": name, **levels}, X, Y, {}
        yield name, {"objective": name, **{key: 0.3 for key in levels}}, X, Y, {}
    for score in [0, 1e-9, 1e-5, 0.99999, 1]:
        yield f"base score {score}", {"objective": "binary:logistic", "base_score": score}, X, TARGETS["flag"], {}
    for params in [{"booster": "dart", "rate_drop": 0.3}, {"booster": "gblinear"}, {"num_parallel_tree": 2}]:
        yield str(params), params, X, Y, {}
    yield "a sparse matrix", {}, SPARSE, Y, {}
    yield "a sentinel", {}, np.nan_to_num(X, nan=-999), Y, {"missing": -999}
    types = {"feature_types": ["c", "q", "q", "q"]}
    for onehot in [1, 100]:
        params = {"max_cat_to_onehot": onehot}
        yield f"codes, {params}", params, CODES, signal(CODES), {**types, "test": ODD_CODES}
        yield f"codes with a sentinel, {params}", params, CODES, signal(CODES), {**types, "missing": 2}
        for name, frame in FRAMES.items():
            if name != "booleans":
                yield f"{name}, {params}", params, frame, signal(frame), {}


def xgboost_imports():
    for name, params, table, target, other in xgboost_models():
        test = other.pop("test", table)
        data = xgb.DMatrix(table, target, enable_categorical=True, **other)
        if params.get("objective") == "survival:aft":
            data.set_info(label_lower_bound=target, label_upper_bound=target)
        model = xgb.train({"nthread": 1, "verbosity": 0, "max_depth": 3, **params}, data, 4)
        probabilities = params.get("objective") in ("binary:logistic", "multi:softprob")
        options = {"missing": other["missing"]} if "missing" in other else {}
        job = {"file": model.save_raw("json").decode(), "options": options, "input": input_of(test)}
        yield name, {**job, "probabilities": probabilities}, model.predict(xgb.DMatrix(test, enable_categorical=True, **other))


def lightgbm_models():
    objectives = {
        "value": ["regression", "regression_l1", "huber", "fair", "quantile", "mape"],
        "positive": ["poisson", "gamma", "tweedie"],
        "flag": ["binary", "lambdarank", "rank_xendcg"],
        "fraction": ["cross_entropy", "cross_entropy_lambda"],
        "class": ["multiclass", "multiclassova"],
    }
    for target, names in objectives.items():
        for name in names:
            for extra in [{}, {"sigmoid": 0.37, "reg_sqrt": True}]:
                params = {"objective": name, **extra, **({"num_class": 3} if target == "class" else {})}
                for kind, table in [("an array", X), ("a frame", NUMBERS)]:
                    yield f"{params} on {kind}", params, table, TARGETS[target], {}
    forest = {"boosting": "rf", "bagging_freq": 1, "bagging_fraction": 0.7}
    for params in [{"boosting": "dart"}, forest, {"linear_tree": True}, {"zero_as_missing": True}, {"use_missing": False}]:
        yield str(params), {"objective": "binary", **params}, X, TARGETS["flag"], {}
    yield "a sparse matrix", {}, SPARSE, Y, {}
    yield "codes", {}, CODES, signal(CODES), {"categorical_feature": [0], "test": ODD_CODES}
    for name, frame in FRAMES.items():
        yield name, {}, frame, signal(frame), {}
        yield f"{name}, zero as missing", {"zero_as_missing": True}, frame, signal(frame), {}
        unordered = [c for c in frame if frame[c].dtype == "category" and not frame[c].cat.ordered]
        for place, values in [(0, [0, 1, 2]), (1, [0, 1, 2]), (0, [0, 4, 9])]:
            wider = frame.copy()
            wider.insert(place, "code", pick(values))
            declared = {"categorical_feature": ["code", *unordered]}
            yield f"{name}, with the codes {values} at {place}", {}, wider, signal(wider), declared


def lightgbm_imports():
    for name, params, table, target, other in lightgbm_models():
        test = other.pop("test", table)
        data = lgb.Dataset(table, target, group=[30] * 10 if "rank" in name else None, **other)
        loose = {"verbose": -1, "num_threads": 1, "num_leaves": 8, "min_data_per_group": 5, "min_data_in_leaf": 5}
        model = lgb.train({**loose, **params}, data, 4)
        probabilities = params.get("objective") in ("binary", "multiclass", "multiclassova")
        job = {"file": model.model_to_string(), "input": input_of(test), "probabilities": probabilities}
        yield name, job, model.predict(test)


AWKWARD = {
    "latitudes": 51.5 + random.integers(0, 200, ROWS) * 1e-6,
    "coarse latitudes": 51.5 + random.integers(0, 2000, ROWS) * 1e-4,
    "epoch seconds": 1.7e9 + random.integers(0, 3e7, ROWS),
    "close epoch seconds": 1.7e9 + random.integers(0, 300, ROWS),
    "dates as numbers": 20240101 + random.integers(0, 31, ROWS),
    "one decimal": random.integers(0, 30, ROWS) / 10,
    "multiples of a tenth": random.integers(0, 30, ROWS) * 0.1,
    "float32": random.integers(0, 30, ROWS).astype(np.float32) / np.float32(10),
}


def own_models():
    """Each is a name, a learner, its options, a table and its target."""
    boosters = [
        *[({"objective": name}, "value") for name in ["squared", "absolute", "huber", "quantile"]],
        *[({"objective": name}, "positive") for name in ["poisson", "tweedie", "gamma", "cox", "aft"]],
        ({"objective": "lambdarank"}, "class"),
        ({"objective": "quantile", "quantile": [0.1, 0.5, 0.9]}, "value"),
        ({}, "values"),
        ({}, "flags"),
        ({}, "flag"),
        ({"task": "classification"}, "class"),
        *[({"treeType": name}, "value") for name in ["oblivious", "randomized"]],
        *[(options, "value") for options in [{"createMissingBranch": True}, {"spreadThresholds": True}, {"splitStrategy": "oblique"}, {"missing": 0}]],
    ]
    forests = [({}, "value"), ({}, "values"), ({}, "flag"), ({"voting": "majority", "task": "classification"}, "class")]
    trees = [({}, "value"), ({"criterion": "absolute"}, "value"), ({"treeType": "id3"}, "flag"), ({"treeType": "c45"}, "flag")]
    for learner, kinds in {"trainBooster": boosters, "trainForest": forests, "trainTree": trees}.items():
        for options, target in kinds:
            for kind, table in [("an array", X), ("a frame", FRAMES["integers beside text"])]:
                yield f"{learner} {options} of {target} on {kind}", learner, options, table, TARGETS[target]
        for name, frame in FRAMES.items():
            if name != "booleans":
                yield f"{learner} on {name}", learner, {}, frame, signal(frame)
        for name, column in AWKWARD.items():
            table = np.c_[column, np.round(X[:, 0], 1)].astype(float)
            yield f"{learner} on {name}", learner, {}, table, random.normal(size=ROWS)


def run_dawnwood(jobs, folder):
    (folder / "jobs.json").write_text(json.dumps(jobs))
    subprocess.run(["node", "test/interop/peers.mjs", folder], check=True)
    return json.loads((folder / "answers.json").read_text())


def verdict(ours, theirs):
    if "refused" in ours:
        return "refused"
    theirs = np.asarray(theirs, float).reshape(ROWS, -1)
    values = np.asarray(ours["values"], float).reshape(ROWS, -1)[:, -theirs.shape[1] :]
    return "right" if np.allclose(values, theirs, rtol=2e-5, atol=2e-5) else "wrong"


def onnx_input(table, session):
    if not isinstance(table, pd.DataFrame):
        return table
    described = json.loads(session.get_modelmeta().custom_metadata_map["features"])
    cell = lambda value, names: np.nan if pd.isna(value) else names.index(str(value)) if names else value
    return np.array([[cell(v, f.get("categories")) for v in table[f["name"]].astype(object)] for f in described], float).T


def from_export(to, path, table):
    if to == "onnx":
        session = onnxruntime.InferenceSession(path)
        return session.run(None, {"input": onnx_input(table, session)})[1]
    if isinstance(table, pd.DataFrame):
        table = table.apply(lambda c: c.cat.remove_unused_categories() if c.dtype == "category" else c)
    return xgb.Booster(model_file=path).predict(xgb.DMatrix(table, enable_categorical=True))


RECORDED = [
    "reg:logistic of fraction on an array",
    "binary:hinge of flag on an array",
    "binary:logistic with vector leaves",
    "binary:logistic of zeros on an array",
    "count:poisson of zeros on an array",
    "several of reg:quantileerror",
    "several of reg:expectileerror",
    "base score 1",
    "a sparse matrix",
    "a sentinel",
    "codes",
    "codes with a sentinel, {'max_cat_to_onehot': 100}",
    "ordered",
    "ordered beside a count",
    "ordered, with the codes [0, 1, 2] at 0",
    "text, with the codes [0, 4, 9] at 0",
    "{'objective': 'binary', 'sigmoid': 0.37, 'reg_sqrt': True} on a frame",
    "{'objective': 'regression', 'sigmoid': 0.37, 'reg_sqrt': True} on an array",
    "{'objective': 'multiclassova', 'num_class': 3} on an array",
]


def record(imports, rows=20):
    records = []
    for way, cases in imports.items():
        for name, job, theirs in (case for case in cases if case[0] in RECORDED):
            given = input_of(SPARSE[:rows]) if isinstance(job["input"], dict) else job["input"][:rows]
            records.append({"name": f"{name} {way}", **job, "input": given, "wanted": theirs[:rows].ravel().tolist()})
    Path("test/fixtures/imports/predictions.json").write_text(json.dumps(records, separators=(",", ":")) + "\n")


def main(folder):
    outcomes = []
    imports = {"from XGBoost": list(xgboost_imports()), "from LightGBM": list(lightgbm_imports())}
    if "--record" in sys.argv:
        record(imports)
    for way, cases in imports.items():
        answers = run_dawnwood([job for _, job, _ in cases], folder)
        outcomes += [(way, name, verdict(ours, theirs), ours) for (name, _, theirs), ours in zip(cases, answers)]
    cases = []
    for name, learner, options, table, target in own_models():
        categorical = [c for c in table if table[c].dtype == "category"] if isinstance(table, pd.DataFrame) else []
        job = {"learner": learner, "options": options, "input": input_of(table), "target": target.tolist()}
        cases.append((name, {**job, "categorical": categorical}, table))
    # An imported model is a kind of model too.
    cases += [(name, job, X) for own in imports.values() for name, job, _ in own if job["input"] == input_of(X)]
    for to in ["xgboost", "onnx"]:
        answers = run_dawnwood([{**job, "to": to, "probabilities": True} for _, job, _ in cases], folder)
        for (name, _, table), ours in zip(cases, answers):
            theirs = from_export(to, ours["path"], table) if "path" in ours else None
            outcomes.append((f"to {to}", name, verdict(ours, theirs), ours))
    for way, name, outcome, ours in outcomes:
        if outcome != "right":
            print(f"{outcome}: {way}: {name}. {ours.get('refused', '')}")
    for way in dict.fromkeys(way for way, *_ in outcomes):
        counts = Counter(outcome for own, _, outcome, _ in outcomes if own == way)
        print(f"{way}: {counts['right']} right, {counts['refused']} refused, {counts['wrong']} wrong")
    return any(outcome == "wrong" for _, _, outcome, _ in outcomes)


with tempfile.TemporaryDirectory() as temporary:
    sys.exit(main(Path(temporary)))
