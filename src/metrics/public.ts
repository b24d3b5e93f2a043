// The scores that callers use, on their own labels and numbers. Each takes the actual values first.

export {
  accuracy,
  auc,
  averagePrecision,
  brier,
  type ConfusionMatrix,
  calibrationCurve,
  chooseThreshold,
  confusionMatrix,
  entropy,
  f1,
  gini,
  logLoss,
  matthews,
  precision,
  precisionRecallCurve,
  recall,
  rocCurve,
} from "./of-classes.js";
export { concordance, mae, map, mse, ndcg, pinball, r2, rmse, rmsle, tweedieDeviance } from "./of-numbers.js";
