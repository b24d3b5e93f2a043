"""Runs one benchmark job with another library. The job and its report are those of job.ts."""

import json
import sys
import time

import numpy as np
from memory import peak_bytes
from objectives import XGBOOST_OBJECTIVES, lightgbm_jobs, xgboost_labels

job = json.loads(sys.argv[1])
data, options, threads = job["data"], job["options"], job["threads"]
classes, categorical = data["classes"], data["categorical"]
rounds, depth, leaves = options["nEstimators"], options.get("maxDepth"), options.get("maxLeaves")


least_rows, monotone, metric = options.get("minSamplesLeaf", 1), options.get("monotoneConstraints"), options.get("metric")
subsample, colsample, l1 = options.get("subsample", 1), options.get("colsampleByTree", 1), options.get("l1", 0)
objective, tree_type = options.get("objective"), options.get("treeType")


def load(part):
    read = lambda name, kind=np.float32: np.fromfile(f"{data['path']}.{part}.{name}", kind)
    if not data.get("sparse"):
        return read("x").reshape(-1, data["columns"]), read("y")
    from scipy.sparse import csr_matrix

    y = read("y")
    return csr_matrix((read("x"), read("columns", np.int32), read("offsets", np.int32)), (len(y), data["columns"])), y


(x, y), (test, test_y) = load("train"), load("test")
outcome = data.get("outcome", {})
side = {outcome["side"]: np.fromfile(f"{data['path']}.train.side", np.float32)} if "side" in outcome else {}
if outcome.get("targets", 1) > 1:
    y = y.reshape(-1, outcome["targets"])
weights = (0.5 + np.arange(len(y)) % 3).astype(np.float32) if job.get("weighted") else None


def by_task(regression, binary, multiclass):
    return regression if classes == 0 else binary if classes == 2 else multiclass


def xgboost():
    import xgboost as xgb

    if least_rows > 1 or tree_type == "randomized":
        return None
    settings = {
        "objective": XGBOOST_OBJECTIVES.get(objective)
        or by_task("reg:squarederror", "binary:logistic", "multi:softprob"),
        "subsample": subsample, "colsample_bytree": colsample, "alpha": l1,
        **({"monotone_constraints": tuple(monotone)} if monotone else {}),
        **({"eval_metric": "mlogloss" if classes > 2 else metric.lower()} if metric else {}),
        **({"quantile_alpha": options["quantile"]} if "quantile" in options else {}),
        "tree_method": "hist", "max_bin": 255, "eta": 0.1, "nthread": threads,
        "max_depth": depth or 0, "max_leaves": leaves or 0, "grow_policy": "lossguide" if leaves else "depthwise",
        **({"num_class": classes} if classes > 2 else {}),
    }
    types = ["c" if i in categorical else "q" for i in range(data["columns"])] if categorical else None

    def train(x, y):
        common = {"max_bin": 255, "nthread": threads, "feature_types": types, "enable_categorical": True}
        matrix = xgb.QuantileDMatrix(x, weight=weights, **xgboost_labels(objective, y, side), **common)
        watched = [(xgb.QuantileDMatrix(test, test_y, ref=matrix, **common), "test")] if metric else []
        return xgb.train(settings, matrix, rounds, evals=watched, verbose_eval=False)

    return train, lambda m, x: m.inplace_predict(x), lambda m, x: m.predict(xgb.DMatrix(x), pred_contribs=True)


def lightgbm():
    import lightgbm as lgb

    # Its softmax hessian is K/(K-1) p(1-p), where XGBoost's and Dawnwood's is 2p(1-p). This gives the same steps.
    scale = classes / (classes - 1) / 2 if classes > 2 else 1
    settings = {
        "objective": {"absolute": "l1"}.get(objective, objective) or by_task("regression", "binary", "multiclass"),
        "num_class": classes if classes > 2 else 1,
        "max_bin": 255, "learning_rate": 0.1 * scale, "num_threads": threads, "verbose": -1,
        "max_depth": depth or -1, "num_leaves": leaves or 2**depth,
        "lambda_l2": scale, "min_data_in_leaf": least_rows, "min_sum_hessian_in_leaf": scale, "lambda_l1": l1,
        "bagging_fraction": subsample, "bagging_freq": int(subsample < 1), "feature_fraction": colsample,
        "extra_trees": tree_type == "randomized", **({"monotone_constraints": monotone} if monotone else {}),
        "metric": {"logLoss": by_task("", "binary_logloss", "multi_logloss")}.get(metric, metric or "None"),
    }
    if (monotone and objective == "absolute") or objective in ("cox", "aft"):
        return None

    def train(x, y):
        jobs = lightgbm_jobs(y, side, options.get("quantile"))
        rows = lgb.Dataset(x, weight=weights, categorical_feature=categorical, params=settings, **jobs[0][0])
        watched = [rows.create_valid(test, test_y, params=settings)] if metric else []
        return [
            lgb.train({**settings, **more}, rows.set_label(labels["label"]), rounds, valid_sets=watched, callbacks=[lgb.record_evaluation({})])
            for labels, more in jobs
        ]

    return train, lambda m, x: m[0].predict(x, num_threads=threads), None


def estimator(model, convert=lambda x: x, **fitting):
    predict = lambda m, x: m.predict_proba(convert(x)) if classes else m.predict(convert(x))
    return lambda x, y: model().fit(convert(x), y, sample_weight=weights, **fitting), predict, None


def catboost():
    import catboost as cat
    import pandas as pd

    shape = {"grow_policy": "Lossguide", "max_leaves": leaves, "depth": 16} if leaves else {"depth": depth}
    kind = cat.CatBoostClassifier if classes else cat.CatBoostRegressor
    return estimator(
        lambda: kind(rounds, 0.1, l2_leaf_reg=1, border_count=254, thread_count=threads, verbose=False,
                     allow_writing_files=False, cat_features=categorical, **shape),
        lambda x: pd.DataFrame(x).astype({i: int for i in categorical}) if categorical else x,
    )


def forust():
    import forust

    if classes > 2 or categorical:
        return None
    model = lambda: forust.GradientBooster(
        objective_type="LogLoss" if classes else "SquaredLoss", iterations=rounds, learning_rate=0.1, nbins=255,
        max_depth=depth or 255, max_leaves=leaves or sys.maxsize, grow_policy="LossGuide" if leaves else "DepthWise",
        parallel=threads > 1,
    )
    link = (lambda margin: 1 / (1 + np.exp(-margin))) if classes else (lambda margin: margin)
    return lambda x, y: model().fit(x.astype(float), y.astype(float)), lambda m, x: link(m.predict(x.astype(float))), None


def sklearn():
    from sklearn import ensemble

    if job["learner"] == "forest":
        kind = ensemble.RandomForestClassifier if classes else ensemble.RandomForestRegressor
        return estimator(lambda: kind(rounds, n_jobs=threads, random_state=0))
    too_many = any(x[:, i].max() >= 255 for i in categorical)
    if data.get("sparse") or too_many or subsample < 1 or colsample < 1 or l1 or tree_type == "randomized":
        return None
    scoring = {"early_stopping": True, "n_iter_no_change": rounds, "scoring": "roc_auc" if metric == "auc" else "loss"}
    kind = ensemble.HistGradientBoostingClassifier if classes else ensemble.HistGradientBoostingRegressor
    return estimator(lambda: kind(
        max_iter=rounds, max_depth=depth, max_leaf_nodes=leaves, min_samples_leaf=least_rows, l2_regularization=1,
        categorical_features=categorical or None, monotonic_cst=monotone, **(scoring if metric else {"early_stopping": False}),
        **({"loss": {"absolute": "absolute_error"}.get(objective, objective)} if objective else {}),
    ), **({"X_val": test, "y_val": test_y} if metric else {}))


def timed(work):
    for _ in range(job["warmUps"]):
        work()
    times = []
    for _ in range(max(1, job["warmUps"])):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2], result


def main():
    library = globals()[job["library"]]()
    if not library:
        return None
    train, predict, explain = library
    if job["measure"] == "train":
        seconds, model = timed(lambda: train(x, y))
    else:
        model = train(x, y)
        seconds, _ = timed({
            "predict": lambda: predict(model, test),
            "predictRow": lambda: [predict(model, test[i:i + 1]) for i in range(job["calls"])],
            "contributions": lambda: explain(model, test),
        }[job["measure"]])
    peak = peak_bytes()
    predictions = np.asarray(predict(model, test), np.float64)
    (predictions[:, 1] if classes == 2 and predictions.ndim == 2 else predictions).tofile(job["output"])
    return {"seconds": seconds, "peakBytes": peak}


print(json.dumps(main()))
