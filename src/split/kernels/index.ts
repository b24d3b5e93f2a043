export { weightOf } from "./criteria";
export { gatherRecords, loadHistogram, loadList, loadRows, partitionRows } from "./list";
export { addLevelGains, describeSplit, orderCategories, scanList } from "./scan";
export { bestLevelCut, gainOfScore, scoreHistograms, scoreLevel, scoreList } from "./search";
