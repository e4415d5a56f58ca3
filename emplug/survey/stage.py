"""The stage from a time-domain simulation's readings to the gates of instruments."""

import copy
import uuid
from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg.electromagnetics import time_domain as tdem

from emplug import simpeg_private
from emplug.survey.channels import fit
from emplug.survey.gates import GatedReceiver
from emplug.survey.inductive import Channels


def has_gates(survey: Any) -> bool:
    """Whether any receiver is a `GatedReceiver`."""
    return any(isinstance(r, GatedReceiver) for source in survey.source_list for r in source.receiver_list)


def staged(survey: Any) -> tuple[Any, sp.csr_array]:
    """A survey of plain receivers, and the matrix that turns its data into those of `survey`.

    A gated receiver reads the decay after its source's current is cut, at times that are even in their logarithm.
    """
    channels, sources, blocks = Channels(survey, 0.0), [], []
    for source in survey.source_list:
        for receiver in source.receiver_list:
            sources.append(own := copy.copy(source))
            simpeg_private.set_uid(own, uuid.uuid4())
            if not isinstance(receiver, GatedReceiver):
                own.receiver_list = [receiver]
                blocks.append(sp.eye_array(receiver.nD))
                continue
            times, weights = fit(tuple(channels.of(source, receiver)), True)
            reading = tdem.receivers.PointMagneticFluxTimeDerivative(receiver.locations, times, receiver.orientation)
            own.waveform, own.receiver_list = tdem.sources.StepOffWaveform(), [reading]
            blocks.append(sp.kron(weights, np.eye(len(receiver.locations))))
    return tdem.Survey(sources), sp.csr_array(sp.block_diag(blocks))
