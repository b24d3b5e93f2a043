"""How the peers are told of each objective. Run as a script, it scores them and Dawnwood on the folds of objectives.ts."""

import json
import sys

import numpy as np

XGBOOST_OBJECTIVES = {
    "absolute": "reg:absoluteerror", "poisson": "count:poisson", "tweedie": "reg:tweedie", "gamma": "reg:gamma",
    "cox": "survival:cox", "aft": "survival:aft", "lambdarank": "rank:ndcg", "quantile": "reg:quantileerror",
    "squared": "reg:squarederror", "logloss": "binary:logistic",
}


def xgboost_labels(objective, y, side):
    if objective == "aft":
        return {"label_lower_bound": y, "label_upper_bound": np.where(side["events"], y, np.inf)}
    if objective == "cox":
        return {"label": np.where(side["events"], y, -y)}
    return {"label": y, "qid": side.get("queries"), "base_margin": side.get("offset")}


def lightgbm_jobs(y, side, quantiles):
    """The labels and the further settings of each model. LightGBM needs one for each target or quantile."""
    group = np.unique(side["queries"], return_counts=True)[1] if "queries" in side else None
    columns = [y] if y.ndim == 1 else list(y.T.copy())
    levels = [{"alpha": level} for level in quantiles] if quantiles else [{}]
    return [({"label": column, "group": group, "init_score": side.get("offset")}, level) for column in columns for level in levels]


def peer_margins(library, problem, train, test):
    import lightgbm as lgb
    import xgboost as xgb

    objective, quantiles, categorical = problem["objective"], problem.get("quantile"), problem["categorical"]
    if library == "xgboost":
        types = {"feature_types": ["c" if i in categorical else "q" for i in range(train["x"].shape[1])], "enable_categorical": True}
        settings = {"objective": XGBOOST_OBJECTIVES[objective], "eta": 0.1, "max_bin": 255, **({"quantile_alpha": quantiles} if quantiles else {})}
        model = xgb.train(settings, xgb.DMatrix(train["x"], **xgboost_labels(objective, train["y"], train), **types), 100)
        return model.predict(xgb.DMatrix(test["x"], base_margin=test.get("offset"), **types), output_margin=True)
    settings = {
        "objective": {"squared": "regression", "logloss": "binary"}.get(objective, objective), "max_depth": 6, "num_leaves": 64,
        "lambda_l2": 1, "min_data_in_leaf": 1, "min_data_in_bin": 1, "min_sum_hessian_in_leaf": 1, "verbose": -1,
    }
    models = [
        lgb.train({**settings, **more}, lgb.Dataset(train["x"], categorical_feature=categorical, **labels), 100)
        for labels, more in lightgbm_jobs(train["y"], train, quantiles)
    ]
    return np.stack([model.predict(test["x"], raw_score=True) + test.get("offset", 0) for model in models], 1)


def loss(problem, test, margins):
    from scipy.stats import norm
    from sklearn import metrics

    objective, y = problem["objective"], test["y"]
    margins = np.asarray(margins, float).reshape(len(y), -1)
    first = margins[:, 0]
    if objective in ("poisson", "tweedie", "gamma"):
        return metrics.mean_tweedie_deviance(y, np.exp(first), power={"poisson": 1, "tweedie": 1.5, "gamma": 2}[objective])
    if objective == "cox":
        return np.mean([np.log(np.exp(first[y >= y[i]]).sum()) - first[i] for i in np.flatnonzero(test["events"])])
    if objective == "aft":
        return -np.mean(np.where(test["events"], norm.logpdf(np.log(y) - first) - np.log(y), norm.logsf(np.log(y) - first)))
    if objective == "lambdarank":
        queries = [test["queries"] == query for query in np.unique(test["queries"])]
        return 1 - np.mean([metrics.ndcg_score([2 ** y[rows] - 1], [first[rows]], k=10) for rows in queries if rows.sum() > 1])
    if objective == "quantile":
        return np.mean([metrics.mean_pinball_loss(y, margins[:, i], alpha=level) for i, level in enumerate(problem["quantile"])])
    if objective == "logloss":
        return metrics.log_loss(y.ravel(), 1 / (1 + np.exp(-margins.ravel())))
    return metrics.root_mean_squared_error(y, margins)


def main(path):
    with open(path) as file:
        problem = json.load(file)
    losses = {}
    for fold in problem["folds"]:
        train, test = ({name: np.array(values, float) for name, values in fold[part].items()} for part in ["train", "test"])
        peers = ["xgboost"] if problem["objective"] in ("cox", "aft") else ["xgboost", "lightgbm"]
        for library, margins in {"dawnwood": fold["margins"], **{peer: peer_margins(peer, problem, train, test) for peer in peers}}.items():
            losses.setdefault(library, []).append(float(loss(problem, test, margins)))
    return {library: np.mean(values) for library, values in losses.items()}


if __name__ == "__main__":
    print(json.dumps(main(json.loads(sys.argv[1]))))
