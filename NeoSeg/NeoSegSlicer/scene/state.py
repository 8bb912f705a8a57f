"""All that a module remembers. It lives in one node of the scene, and so is saved and reopened with it."""

import json
from typing import Any

import slicer

from NeoSegLib.core.errors import ParameterError
from NeoSegLib.core.parameters import Parameters
from NeoSegLib.core.version import version_fault

from ..errors import Refusal

FORMAT_VERSION = 1


class State:
    """Values are stored as JSON, and nodes by their role."""

    def __init__(self, scene: Any, module: str = "NeoSeg") -> None:
        self.scene, self._module = scene, module

    def get(self, name: str, default: Any = None) -> Any:
        node = self._node(create=False)
        text = node.GetParameter(name) if node else ""
        return json.loads(text) if text and self._readable() else default

    def set(self, name: str, value: Any) -> None:
        if self._readable():
            self._node().SetParameter(name, json.dumps(value))

    def node(self, role: str) -> Any:
        node = self._node(create=False)
        return node.GetNodeReference(role) if node else None

    def set_node(self, role: str, node: Any) -> None:
        if self._readable():
            self._node().SetNodeReferenceID(role, node.GetID() if node else None)

    def own_node(self, role: str, class_name: str, name: str, listed: bool = True) -> tuple[Any, bool]:
        """The node of this role, made if there is none; and whether it was. The Data module shows it if ``listed``."""
        if (node := self.node(role)) is not None:
            return node, False
        node = self.scene.CreateNodeByClass(class_name)
        node.UnRegister(None)  # Python owns it now
        node.SetName(self.scene.GetUniqueNameByString(name))
        if not listed:
            node.SetAttribute(
                slicer.vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName(), "1"
            )
        self.scene.AddNode(node)
        self.set_node(role, node)
        return node, True

    def remove_node(self, role: str) -> None:
        if (node := self.node(role)) is not None:
            helpers = [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
            if node.IsA("vtkMRMLDisplayableNode"):
                helpers += [node.GetNthDisplayNode(n) for n in range(node.GetNumberOfDisplayNodes())]
            for each in (node, *helpers):
                if each is not None and self.scene.IsNodePresent(each):
                    self.scene.RemoveNode(each)
            self.set_node(role, None)

    @property
    def case(self) -> dict[str, Any] | None:
        """The open case, as the worker last described it."""
        return self.get("case")

    @property
    def parameters(self) -> dict[str, float]:
        """As the sliders stand, which may be a combination that is not allowed."""
        return Parameters().values() | self.get("parameters", {})

    def checked_parameters(self) -> Parameters:
        try:
            return Parameters().updated(self.parameters)
        except ParameterError as error:
            raise Refusal(str(error)) from None

    def check_version(self) -> None:
        if not self._readable():
            found = self._node().GetParameter("format_version")
            cause, remedy = version_fault(int(found) if found.isdecimal() else found, FORMAT_VERSION)
            raise Refusal(f"NeoSeg cannot use this scene: {cause}. {remedy}, or close the scene.")

    def _readable(self) -> bool:
        node = self._node(create=False)
        return node is None or node.GetParameter("format_version") in ("", str(FORMAT_VERSION))

    def _node(self, create: bool = True) -> Any:
        node = self.scene.GetSingletonNode(self._module, "vtkMRMLScriptedModuleNode")
        if node is None and create:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self._module)
            node.SetName(self._module)
            node = self.scene.AddNode(node)
        if create and not node.GetParameter("format_version"):  # closing a scene empties a singleton
            node.SetAttribute("ModuleName", self._module)
            node.SetParameter("format_version", str(FORMAT_VERSION))
        return node
