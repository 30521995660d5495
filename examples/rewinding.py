"""The concept changes every 2,000 rows. A rewinding tree starts again from each change."""

from river import metrics, tree
from river.datasets import synth

from lexo_stream import RewindClassifier

rows = [row for concept in range(4) for row in synth.Sine(concept, seed=concept).take(2000)]

for model in (tree.HoeffdingTreeClassifier(), RewindClassifier(tree.HoeffdingTreeClassifier())):
    accuracy = metrics.Accuracy()
    for row, (x, y) in enumerate(rows):
        accuracy.update(y, model.predict_one(x))
        model.learn_one(x, y)
        if isinstance(model, RewindClassifier) and model.detector.drift_detected:
            print(f"  row {row}: retrained from row {model.detector.changepoint.index}")
    print(f"{model}: {accuracy}")
