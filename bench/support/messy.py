"""Trains CatBoost with its defaults on one thread, with its text features and calendar columns. Prints its loss, CPU seconds and file size."""

import json
import os
import sys
import tempfile
import time

import catboost
import pandas as pd
from sklearn import metrics

with open(json.loads(sys.argv[1])) as file:
    problem = json.load(file)
table = pd.DataFrame(problem["columns"])
for name in table:
    words = name in problem["categorical"] + problem["text"]
    table[name] = table[name].fillna("").astype(object) if words else table[name].astype(float)
for name in problem["dates"]:
    dates = pd.to_datetime(table[name], unit="ms").dt
    for part in ["hour", "day_of_week", "day", "month", "day_of_year"]:
        table[f"{name} {part}"] = getattr(dates, part)

count, answers, classes = len(problem["y"]), problem["answers"], problem["classes"]
learner = catboost.CatBoostClassifier if classes else catboost.CatBoostRegressor
model = learner(thread_count=1, verbose=False, allow_writing_files=False, cat_features=problem["categorical"], text_features=problem["text"] or None)
start = time.process_time()
model.fit(table[:count], problem["y"])
seconds = time.process_time() - start
if classes:
    loss = metrics.log_loss(answers, model.predict_proba(table[count:]), labels=model.classes_)
else:
    loss = metrics.root_mean_squared_error(answers, model.predict(table[count:]))
with tempfile.TemporaryDirectory() as folder:
    model.save_model(f"{folder}/model")
    print(json.dumps({"loss": loss, "seconds": seconds, "bytes": os.path.getsize(f"{folder}/model")}))
