// What is to be learned: the task and its classes.

import { DawnwoodError, invalidData, invalidOption, refuse } from "../../base/errors.js";
import { asOption, words } from "../../base/wording.js";
import { checkLabels } from "../../model/outcomes.js";
import type { Task } from "../../objective/link.js";
import { classesOf, isZeroOrOne, looksLikeClasses, numericTarget } from "../../table/roles/targets.js";
import { compareLabels, type Label, MAX_CLASSES } from "../../table/schema/schema.js";
import type { Target } from "../../table/storage/columns.js";
import type { TableOutline } from "../source/source.js";
import type { ClassWeights } from "./outcomes.js";

function checkTargetCount(targets: readonly Target[]): void {
  if (targets.length > MAX_CLASSES) throw new DawnwoodError("LIMIT_EXCEEDED", `The limit is ${MAX_CLASSES} targets.`);
}

function taskOf(targets: readonly Target[], given: Task | undefined, implied?: readonly [Task, string]): Task {
  if (targets.length === 0)
    throw invalidData(words`The dataset has no target. Give ${asOption("target")} when you make it.`);
  checkTargetCount(targets);
  if (given && implied && given !== implied[0])
    throw invalidOption(`${implied[1]} is for ${implied[0]}, not ${given}.`);
  const task = given ?? implied?.[0] ?? (looksLikeClasses(targets) ? "classification" : "regression");
  if (task === "classification" && targets.length > 1) {
    throw new DawnwoodError("UNSUPPORTED", `Classification takes one target, not ${targets.length}.`);
  }
  if (task === "regression") for (const target of targets) numericTarget(target);
  return task;
}

/** The classes of the rows of some weight. If that is only one, those of the others count too. */
function trainingClasses({ targets, zeroWeightLabels }: TableOutline): Label[] {
  const classes = classesOf(targets[0]);
  return classes.length > 1 ? classes : [...new Set([...classes, ...zeroWeightLabels])].sort(compareLabels);
}

/** What a learner's options say of the task. */
export interface TaskRequest {
  readonly task: Task | undefined;
  /** The task that another option calls for, and that option. */
  readonly implied?: readonly [Task, string];
  /** Whether several targets may each be a label of 0 or 1. */
  readonly allowsMultilabel?: boolean;
  /** Those of a model that is trained on. */
  readonly initial?: { readonly task: Task; readonly classes: readonly Label[] | undefined };
  readonly classWeights: ClassWeights;
}

export interface LearningTask {
  readonly task: Task;
  /** Absent for regression, and for a multilabel task, whose targets are taken as the numbers 0 and 1. */
  readonly classes: readonly Label[] | undefined;
  readonly multilabel: boolean;
}

export function settleTask(rows: TableOutline, request: TaskRequest): LearningTask {
  const { targets } = rows;
  const { implied, initial } = request;
  const given = request.task ?? initial?.task;
  const multilabel =
    request.allowsMultilabel === true &&
    targets.length > 1 &&
    (given ?? implied?.[0] ?? (targets.every(isZeroOrOne) && "classification")) === "classification";
  const task = multilabel ? taskOf(targets.slice(0, 1), "classification", implied) : taskOf(targets, given, implied);
  if (initial && task !== initial.task) throw invalidOption(`The initial model is for ${initial.task}, not ${task}.`);
  if (!multilabel) {
    const classes = initial?.classes ?? (task === "classification" ? trainingClasses(rows) : undefined);
    return { task, classes, multilabel };
  }
  checkTargetCount(targets);
  checkLabels(targets, rows.numberOf);
  refuse(request.classWeights !== undefined, words`Option ${asOption("classWeights")}`, "several targets");
  return { task, classes: undefined, multilabel };
}
