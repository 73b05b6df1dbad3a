"""What reading and cleaning write."""

from reachmark.outputs import Output

OUTPUTS = (
    Output("histories.csv", "Histories", "The capture histories, a row for each animal."),
    Output(
        "histories.inp",
        "Histories for MARK",
        "The same in the format of MARK. Comments hold what that format has no column for.",
    ),
    Output("surveys.csv", "Surveys", "For sites, in place of the histories: the visits as they were read."),
    Output(
        "tables/seasons.csv",
        "Visits and detections by season",
        "Counts as recorded, with no allowance for what was missed.",
        "data",
        is_detail=True,
    ),
    Output(
        "cleaning.csv",
        "Rows kept and dropped",
        "Every row of the input: read, kept, or dropped for the first reason that applies. The rows kept and "
        "dropped add up to the rows read.",
        "data",
    ),
    Output(
        "tables/transitions.csv",
        "Moves seen",
        "Transitions between successive sightings, from the state of the row to the state of the column. "
        "Occasions without a sighting may lie between the two.",
        "data",
    ),
    Output(
        "tables/releases.csv",
        "Releases",
        "The number of histories that begin in each state.",
        "data",
        is_detail=True,
    ),
    Output(
        "tables/occasions.csv",
        "Releases and resightings by occasion",
        "For each occasion: the animals released, those released earlier that could be seen if alive, and "
        "how many of those were.",
        "data",
        is_detail=True,
    ),
    Output(
        "tables/arrivals.csv",
        "Fish at each place",
        "On a route: the fish released and heard, and the dates by which shares of them had arrived.",
        "data",
    ),
    Output(
        "tables/travel_times.csv",
        "Travel times",
        "On a route: from first detection to first detection, for the fish heard at both ends of a reach. "
        "The interval is the median's. Slow fish are likelier to die, or to outlast their tags, and so to "
        "be missing.",
        "data",
    ),
    Output(
        "passages.csv", "Visits", "On a route: each visit of a fish to a line, and whether it is a passage."
    ),
    Output(
        "reading.csv",
        "How each file was read",
        "How each column of each file was read: declared in the study, recognised, or ignored.",
        "data",
        is_detail=True,
    ),
    Output(
        "prepared/notes.json",
        "Assumptions",
        "What was assumed in reading and cleaning, in sentences.",
        "data",
    ),
    Output("prepared/histories.parquet", "Prepared histories", "The histories as the fits read them."),
    Output("prepared/surveys.parquet", "Prepared surveys", "The surveys as the fits read them."),
    Output(
        "prepared/detections.parquet",
        "Detections kept",
        "Each detection that was kept, with its file and line.",
    ),
    Output(
        "prepared/dropped.parquet",
        "Detections dropped",
        "Each row that was dropped, with its file, line and reason.",
    ),
    Output("prepared/animals.parquet", "Animals", "Each animal with its release and the expiry of its tag."),
    Output("prepared/deployments.parquet", "Deployments", "When and where each receiver listened."),
    Output("prepared/cleaning.json", "Cleaning", "The counts and notes of the cleaning."),
    Output(
        "input/{table}.csv", "Simulated tables", "The raw tables of a simulated study, and its true values."
    ),
    Output("input/public/{file}", "Public data", "Copies of the public files that the study names."),
)
