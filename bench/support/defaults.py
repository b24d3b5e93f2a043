"""Trains CatBoost, LightGBM and XGBoost with their defaults on one thread. Prints each one's loss and CPU seconds on each fold."""

import json
import sys
import time

import catboost
import lightgbm
import numpy as np
import pandas as pd
import xgboost
from sklearn import metrics

with open(json.loads(sys.argv[1])) as file:
    problem = json.load(file)
classes, categorical = problem["classes"], problem["categorical"]
kind = "Classifier" if classes else "Regressor"
MODELS = {
    "catboost": lambda: getattr(catboost, f"CatBoost{kind}")(thread_count=1, verbose=False, allow_writing_files=False, cat_features=categorical),
    "lightgbm": lambda: getattr(lightgbm, f"LGBM{kind}")(n_jobs=1, verbose=-1),
    "xgboost": lambda: getattr(xgboost, f"XGB{kind}")(n_jobs=1, enable_categorical=True),
}


def measure(library, fold):
    table = pd.DataFrame(np.array(fold["x"] + fold["test"], float))
    for column in categorical:
        codes = table[column].fillna(-1).astype(int)
        table[column] = codes if library == "catboost" else codes.astype("category")
    train, test = table[: len(fold["x"])], table[len(fold["x"]) :]
    start = time.process_time()
    model = MODELS[library]().fit(train, fold["y"])
    seconds = time.process_time() - start
    if classes:
        chances = model.predict_proba(test).astype(float)
        return metrics.log_loss(fold["answers"], chances / chances.sum(1, keepdims=True), labels=range(classes)), seconds
    return metrics.root_mean_squared_error(fold["answers"], model.predict(test)), seconds


print(json.dumps({library: np.mean([measure(library, fold) for fold in problem["folds"]], 0).tolist() for library in MODELS}))
