"""Runs inside QGIS: the ways in which a user runs a Processing algorithm."""

from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtWidgets import QTextEdit

from . import layers
from .user import pause, until, wait


def algorithms() -> dict[str, Any]:
    provider = QgsApplication.processingRegistry().providerById("geosamp")
    return {
        algorithm.id(): {
            "help": algorithm.shortHelpString(),
            "parameters": {item.name(): item.help() for item in algorithm.parameterDefinitions()},
        }
        for algorithm in provider.algorithms()
    }


def _resolved(parameters: dict[str, Any]) -> dict[str, Any]:
    """{"selected": NAME} stands for a layer's selected features."""
    return {
        key: QgsProcessingFeatureSourceDefinition(layers.layer(value["selected"]).id(), True)
        if isinstance(value, dict)
        else value
        for key, value in parameters.items()
    }


def process(algorithm: Any, parameters: dict[str, Any], *, cancel: bool = False) -> dict[str, Any]:
    """Run in a background thread. Outputs that are layers join the project under their output's name."""
    if isinstance(algorithm, str):
        algorithm = QgsApplication.processingRegistry().algorithmById(algorithm)
    context, feedback, ended = QgsProcessingContext(), QgsProcessingFeedback(), []
    context.setProject(QgsProject.instance())
    task = QgsProcessingAlgRunnerTask(algorithm, _resolved(parameters), context, feedback)
    task.executed.connect(lambda ok, results: ended.append({"ok": ok, **results}))
    QgsApplication.taskManager().addTask(task)
    if cancel:
        until(lambda: feedback.progress() > 0 or ended)
        feedback.cancel()
    until(lambda: ended)
    wait()
    for name, value in ended[0].items():
        if isinstance(value, str) and isinstance(
            context.temporaryLayerStore().mapLayer(value), QgsVectorLayer
        ):
            result = context.takeResultLayer(value)
            result.setName(name)
            QgsProject.instance().addMapLayer(result, False)
            QgsProject.instance().layerTreeRoot().insertLayer(0, result)
    return {**ended[0], "log": feedback.textLog()}


def process_chain(steps: list[list[Any]]) -> dict[str, Any]:
    """Run a model, after saving and loading it, in which each step's OUTPUT is the next one's INPUT."""
    model, source = QgsProcessingModelAlgorithm("chain"), QgsProcessingModelChildParameterSource
    for place, (algorithm, parameters) in enumerate(steps):
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(f"step{place}")
        for name, value in parameters.items():
            child.addParameterSources(name, [source.fromStaticValue(value)])
        if place:
            child.addParameterSources("INPUT", [source.fromChildOutput(f"step{place - 1}", "OUTPUT")])
        if place == len(steps) - 1:
            output = QgsProcessingModelOutput("result")
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"result": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    loaded = QgsProcessingModelAlgorithm()
    loaded.loadVariant(model.toVariant())
    return process(loaded, {loaded.destinationParameterDefinitions()[0].name(): "memory:"})


def process_in_dialog(algorithm: str, parameters: dict[str, Any], picture: str = "") -> str:
    """Open the toolbox's dialog and press Run, or else take its picture. Return its log."""
    import processing

    dialog = processing.createAlgorithmDialog(algorithm, parameters)
    dialog.resize(900, 640)
    dialog.show()
    pause(100)
    if picture:
        dialog.grab().save(picture)
    else:
        dialog.runButton().click()
        wait()
    log = str(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    dialog.close()
    return log


def process_batch(algorithm: str, runs: list[dict[str, Any]]) -> str:
    """Fill the batch dialog with a row for each run, and press Run. Return its log."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    dialog = BatchAlgorithmDialog(QgsApplication.processingRegistry().createAlgorithmById(algorithm))
    panel, context = dialog.mainWidget(), QgsProcessingContext()
    context.setProject(QgsProject.instance())
    dialog.show()
    pause(100)
    for line, parameters in enumerate(runs):
        if line >= panel.batchRowCount():
            panel.addRow()
        for name, value in parameters.items():
            column = panel.parameter_to_column[name]
            if name == "OUTPUT":
                panel.tblParameters.cellWidget(line + 1, column).setValue(value)
            else:
                panel.wrappers[line][column].setParameterValue(value, context)
    dialog.runButton().click()
    until(lambda: "Batch execution completed" in dialog.findChild(QTextEdit, "txtLog").toPlainText())
    wait()
    log = str(dialog.findChild(QTextEdit, "txtLog").toPlainText())
    dialog.close()
    return log
