"""The designs that a trial file can name."""

from typing import Annotated

from pydantic import Field

from bayestrial.designs.boin import BOIN
from bayestrial.designs.crm import CRM
from bayestrial.designs.ewoc import EWOC
from bayestrial.designs.storer import Storer
from bayestrial.designs.three_plus_three import ThreePlusThree

AnyDesign = Annotated[CRM | Storer | EWOC | BOIN | ThreePlusThree, Field(discriminator="design")]
